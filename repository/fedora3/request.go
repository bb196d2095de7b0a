package fedora3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// errFailed is the kind of an answer that says nothing about the request, such as a 500.
var errFailed = errors.New("failure in Fedora")

// errNoVersion is the cause of a 404 that Fedora gives only after its policy has allowed the read.
var errNoVersion = errors.New("status 404 from Fedora: no datastream could be returned")

// request is one call of Fedora's REST API, made as the context's actor.
type request struct {
	verb   string // GET where empty
	path   string // escaped
	query  url.Values
	header http.Header
	body   *io.SectionReader
	about  string // names the target in errors
}

func objectPath(pid repository.PID) string { return "/objects/" + pid.Escaped() }

func datastreamPath(pid repository.PID, id repository.DSID) string {
	return objectPath(pid) + "/datastreams/" + url.PathEscape(string(id))
}

func nameOf(pid repository.PID, id repository.DSID) string { return string(pid) + "/" + string(id) }

// asXML is needed on most reads, which are HTML without it.
func asXML() url.Values { return url.Values{"format": {"xml"}} }

// send returns a 2xx answer, or else an error of one of the repository's kinds.
func (s *Store) send(ctx context.Context, r request) (*http.Response, error) {
	target := s.options.URL + r.path
	if len(r.query) > 0 {
		target += "?" + r.query.Encode()
	}
	out, err := http.NewRequestWithContext(ctx, r.verb, target, nil)
	if err != nil {
		return nil, err
	}
	maps.Copy(out.Header, r.header)
	if r.body != nil {
		// Fedora drops a chunked body that starts with a zero byte, so the length always goes along.
		out.Body, out.ContentLength = io.NopCloser(r.body), r.body.Size()
	}
	who := s.actor(ctx)
	if who.User != "" {
		out.SetBasicAuth(who.User, who.Password)
	}
	account, asked := s.keyOf(who.Credentials), time.Now()
	s.joinSession(account, out)
	response, err := s.options.Client.Do(out)
	if err != nil && errors.Is(err, s.options.BadAnswer) {
		return nil, &repository.Error{Kind: repository.ErrUnavailable, Detail: "Fedora answers, but its reply cannot be read as HTTP", Cause: errors.New(err.Error())}
	} else if err != nil {
		return nil, unreachable(ctx, err)
	}
	if from := response.Request; from != nil && (from.URL.Host != out.URL.Host || from.URL.Path != out.URL.Path) {
		// The 200 of a sign-in page would pass for Fedora's consent.
		_ = response.Body.Close()
		return nil, repository.Errorf(repository.ErrUnavailable, "Fedora's address answers with a redirect: an administrator must name the final one")
	}
	s.keepSession(account, response, asked)
	if response.StatusCode/100 == 2 {
		return response, nil
	}
	defer response.Body.Close()
	return nil, refusal(response, who, r.about)
}

var errSlow = errors.New("no answer in time")

// briefly bounds a request that a sound Fedora answers at once.
func (s *Store) briefly(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, s.options.Timeout, errSlow)
}

// unreachable keeps only the words of err, whose own kind would blame a method's service.
func unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil && !errors.Is(context.Cause(ctx), errSlow) {
		return ctx.Err()
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	detail := "Fedora cannot be reached"
	if ctx.Err() != nil {
		detail += " in time: it is overloaded or has hung"
	}
	return &repository.Error{Kind: repository.ErrUnavailable, Detail: detail, Cause: errors.New(err.Error())}
}

func refusal(response *http.Response, who actor, about string) error {
	text, _ := io.ReadAll(io.LimitReader(response.Body, 512)) // the status says enough without it
	failure := &repository.Error{Cause: fmt.Errorf("status %d from Fedora: %s", response.StatusCode, strings.Join(strings.Fields(string(text)), " "))}
	switch status := response.StatusCode; status {
	case http.StatusUnauthorized, http.StatusForbidden:
		switch {
		case who.service:
			failure.Kind, failure.Detail = repository.ErrForbidden, "Fedora refuses ecm's service account access to "+about
		case who.User == "":
			failure.Kind, failure.Detail = repository.ErrUnauthenticated, "sign in to do this"
		default:
			// Fedora says 401 to signed-in users too, which would have them type their password again and again.
			failure.Kind, failure.Detail = repository.ErrForbidden, "Fedora's policy does not let "+who.User+" do this to "+about
		}
	case http.StatusNotFound:
		failure.Kind, failure.Detail = repository.ErrNotFound, "Fedora does not have "+about
		if strings.Contains(string(text), "No datastream could be returned") {
			failure.Cause = errNoVersion
		}
	case http.StatusConflict:
		failure.Kind, failure.Detail = repository.ErrConflict, about+" changed after it was read: read it again and repeat the change"
	case http.StatusBadRequest:
		failure.Kind, failure.Detail = repository.ErrInvalid, "Fedora refuses this as invalid for "+about
	case http.StatusRequestEntityTooLarge:
		failure.Kind, failure.Detail = repository.ErrTooLarge, "the content for "+about+" is larger than Fedora takes"
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		failure.Kind, failure.Detail = repository.ErrUnavailable, "Fedora cannot be reached"
	default:
		failure.Kind, failure.Detail = errFailed, fmt.Sprintf("Fedora failed with status %d on %s", status, about)
	}
	return failure
}

func refused(err error) bool {
	return errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated)
}

// replyBody reports a reply that breaks off as Fedora's absence.
type replyBody struct {
	io.ReadCloser
	ctx context.Context
}

func (b replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		err = unreachable(b.ctx, err)
	}
	return n, err
}

// fetch returns a whole reply.
func (s *Store) fetch(ctx context.Context, r request) ([]byte, error) {
	response, err := s.send(ctx, r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(repository.Limit(replyBody{response.Body, ctx}, s.options.MaxXMLSize, "Fedora's reply"))
}

// document returns the root element of a reply, which must have the given name.
func (s *Store) document(ctx context.Context, r request, root string) (*etree.Element, error) {
	reply, err := s.fetch(ctx, r)
	if err != nil {
		return nil, err
	}
	return parseReply(string(reply), root)
}

func parseReply(reply, root string) (*etree.Element, error) {
	doc, err := xmldoc.Parse(strings.NewReader(reply), xmldoc.Options{AllowUndeclaredPrefixes: true})
	if err != nil || doc.Root().Tag != root {
		return nil, garbled(cmp.Or(err, fmt.Errorf("the root element is not %s", root)))
	}
	return doc.Root(), nil
}

// profile is document for what the service account reads.
func (s *Store) profile(ctx context.Context, r request, root string) (*etree.Element, error) {
	ctx, cancel := s.briefly(AsService(ctx))
	defer cancel()
	return s.document(ctx, r, root)
}

func garbled(cause error) error {
	return &repository.Error{Kind: repository.ErrUnavailable, Detail: "the reply is not one that Fedora 3 gives", Cause: errors.New(cause.Error())}
}

// text returns what a child element holds, whatever its prefix.
func text(e *etree.Element, child string) string {
	if found := e.SelectElement(child); found != nil {
		return found.Text()
	}
	return ""
}
