package pipeline

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/substitution"
)

// outgoing is a request that is ready but for its signature.
type outgoing struct {
	remote.Request
	body    string
	signer  *signer // nil for an unsigned request
	refresh time.Duration
}

// answer is a whole response. It is shared through the cache, so nobody may change it.
type answer struct {
	status   int
	header   http.Header
	text     string
	notText  error // why there is no text
	fetched  time.Time
	lifetime time.Duration
}

func (a *answer) weight() uint32 {
	weight := 512 + len(a.text)
	for name, values := range a.header {
		weight += len(name) + len(strings.Join(values, ""))
	}
	return uint32(min(weight, math.MaxUint32))
}

func (r *run) httpRequest(ctx context.Context, source *osdata.Request, variables substitution.Resolver, l *loan, request *substitution.Value) (value substitution.Value, err error) {
	out, err := prepare(source, r.Setting, l.renderer(variables))
	if err != nil {
		return value, err
	}
	if !r.Model {
		*request = request.With("href", substitution.Text(out.URL))
	}
	if err := r.sign(ctx, out, source, r.Setting); err != nil {
		return value, err
	}
	a, err := r.fetch(ctx, out, l)
	if bad, ok := errors.AsType[*remote.Error](err); ok && errors.Is(bad, remote.ErrBadAnswer) {
		shown := *bad // it may name the address of a redirect
		shown.Detail = r.redact(bad.Detail)
		return value, &shown
	} else if err != nil {
		return value, err
	}
	text := a.text
	content, headers := substitution.Text(text), r.headers(a.header)
	switch {
	case a.status/100 != 2:
		err = a.refusal()
	case a.notText != nil:
		err = a.notText
	case !source.Text && (text != "" || a.status != http.StatusNoContent):
		content, err = l.parse(text)
	}
	if failure, ok := errors.AsType[*Error](err); ok {
		shown := *failure
		if r.Model {
			shown.Cause = fmt.Errorf("the service said %.2048q", r.redact(withoutSent(text, out.Header)))
		} else {
			shown.Data = value.With("content", substitution.Text(text)).With("headers", headers)
		}
		return value, &shown
	}
	result := value.With("content", content).With("status", substitution.Int(a.status)).With("headers", headers)
	return value.With("result", result).Extend(result), err
}

// withoutSent masks what a service echoes of a request's headers, since another element may have fetched a token for them.
func withoutSent(text string, sent http.Header) string {
	for name, values := range sent {
		for _, value := range values {
			if token := value[strings.LastIndexByte(value, ' ')+1:]; len(token) >= 8 && name != "Accept" && name != "Content-Type" {
				text = strings.ReplaceAll(text, token, substitution.Mask)
			}
		}
	}
	return text
}

// refusal tells of an answer that is not 2xx.
func (a *answer) refusal() *Error {
	return Errorf(a.status, "the service answered %s", strings.TrimSpace(fmt.Sprint(a.status, " ", http.StatusText(a.status))))
}

// headers shows a model's caller only what describes the content. Expressions see the rest.
func (r *run) headers(header http.Header) substitution.Value {
	var shown, behind []substitution.Member
	for _, name := range slices.Sorted(maps.Keys(header)) {
		switch m := (substitution.Member{Name: name, Value: substitution.Texts(header[name])}); {
		case name == "Set-Cookie":
		case !r.Model || name == "Content-Type" || name == "Content-Language":
			shown = append(shown, m)
		default:
			behind = append(behind, m)
		}
	}
	return substitution.Object(shown...).Extend(substitution.Object(behind...))
}

// Proxy fetches a gadget's proxied content. With data, that is posted as JSON.
func (e *Engine) Proxy(ctx context.Context, source *osdata.Request, setting Setting, data []byte) (text string, location *url.URL, err error) {
	l := &loan{budget: &budget{}, limits: e.options.Limits, scope: ctx}
	out, err := prepare(source, &setting, l.renderer(setting.Resolver(ctx, setting.Outer)))
	if err != nil {
		return "", nil, err
	}
	if data != nil {
		out.Method, out.body = http.MethodPost, string(data)
		out.Header.Set("Content-Type", "application/json")
	}
	if location, err = url.Parse(out.URL); err != nil {
		return "", nil, Errorf(http.StatusBadRequest, "with its variables filled in, href is not a valid URL")
	}
	if err := e.sign(ctx, out, source, &setting); err != nil {
		return "", nil, err
	}
	a, err := e.fetch(ctx, out, l)
	switch {
	case err != nil:
		return "", nil, err
	case a.status/100 != 2:
		return "", nil, Errorf(http.StatusBadGateway, "the service for the gadget's content answered %d", a.status)
	case a.notText != nil:
		return "", nil, Errorf(http.StatusBadGateway, "%v", a.notText)
	}
	return a.text, location, nil
}

func prepare(source *osdata.Request, s *Setting, render osdata.Renderer) (_ *outgoing, err error) {
	out := &outgoing{refresh: source.Refresh, Request: remote.Request{Method: source.Method, Trusted: s.Model && !source.HostFromData()}}
	out.URL, out.Header, out.body, err = source.Fill(render)
	if err != nil || !source.Relative {
		return out, err
	}
	reference, err := url.Parse(out.URL)
	if err != nil || s.Resolve == nil || reference.Scheme != "" || reference.Host != "" {
		return nil, Errorf(http.StatusBadRequest, "href cannot be relative here: start it with http:// or https://")
	}
	out.URL = s.Resolve(reference).String()
	return out, nil
}

type cacheKey [sha256.Size]byte

// key covers all that would be sent but the nonce and the time, and the rules that it would be sent under.
func (o *outgoing) key() cacheKey {
	var credentials Credentials
	if o.signer != nil {
		credentials = o.signer.Credentials
	}
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %t %d %q", o.Method, o.URL, o.Header, o.body, o.Trusted, o.refresh, credentials))
}

func (e *Engine) fetch(ctx context.Context, out *outgoing, l *loan) (*answer, error) {
	key := out.key()
	if a, found := e.answers.Get(key); found && time.Since(a.fetched) < a.lifetime {
		return a, l.take(len(a.text))
	}
	// A signature is good only once.
	out.Retry = out.Method == http.MethodGet && out.signer == nil
	if out.signer != nil {
		if err := out.signer.authorize(out, time.Now()); err != nil {
			return nil, err
		}
	}
	response, local, err := e.options.Send(ctx, &out.Request, out.body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := l.read(response.Body, response.ContentLength)
	if err != nil {
		return nil, err
	}
	a := &answer{status: response.StatusCode, header: response.Header, fetched: time.Now(), lifetime: out.refresh}
	a.text, a.notText = decode(data, response.Header)
	if a.lifetime < 0 && out.Method == http.MethodGet {
		a.lifetime = freshness(response.Header)
	}
	// What is read in process depends on the caller's rights, which no key shows.
	if a.lifetime > 0 && a.status/100 == 2 && !local {
		e.answers.Set(key, a)
	}
	return a, nil
}

// freshness is how long an answer lets a shared cache keep it.
func freshness(header http.Header) time.Duration {
	directives := map[string]string{}
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(header["Cache-Control"], ",")), ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(directive), "=")
		if name == "no-store" || name == "no-cache" || name == "private" || header.Get("Vary") == "*" {
			return 0
		}
		directives[name] = strings.Trim(value, `"`)
	}
	age, _ := strconv.ParseUint(header.Get("Age"), 10, 31)
	if seconds, err := strconv.ParseUint(cmp.Or(directives["s-maxage"], directives["max-age"]), 10, 31); err == nil {
		return (time.Duration(seconds) - time.Duration(age)) * time.Second
	}
	if expires, err := http.ParseTime(header.Get("Expires")); err == nil {
		return time.Until(expires)
	}
	return 0
}
