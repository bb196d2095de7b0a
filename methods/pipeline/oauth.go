package pipeline

import (
	"cmp"
	"context"
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/base64"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/policy"
)

// Credentials are what OAuth 1.0a signs with. The token may be empty.
type Credentials struct{ ConsumerKey, ConsumerSecret, Token, TokenSecret string }

// Keys are the server's OAuth configuration. The zero value signs nothing.
type Keys struct {
	// ConsumerKey names this server. It signs with PrivateKey if there is one, and otherwise with ConsumerSecret.
	ConsumerKey, ConsumerSecret string
	PrivateKey                  *rsa.PrivateKey
	// Service returns the credentials for a service, with the token of a name.
	// Both names may be empty. What is not configured stays empty.
	Service func(service, token string) (Credentials, error)
}

type signer struct {
	Credentials
	privateKey *rsa.PrivateKey
}

// sign chooses the credentials, and adds to the URL who asks and from where.
func (e *Engine) sign(ctx context.Context, out *outgoing, source *osdata.Request, s *Setting) (err error) {
	if source.Authz == osdata.Unsigned {
		return nil
	}
	if out.signer, err = e.options.Keys.choose(source, s.Model); err != nil {
		return err
	}
	given, err := out.parameters()
	if err != nil {
		return err
	}
	for name := range given {
		// Not just the exact names, since some receivers fold case, dots and spaces.
		folded := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(name)), "x")
		if strings.HasPrefix(folded, "oauth") || strings.HasPrefix(folded, "opensocial") {
			return Errorf(http.StatusBadRequest, "a signed request cannot set oauth, xoauth or opensocial parameters: the server does")
		}
	}
	added := url.Values{"opensocial_app_id": {s.Origin}, "opensocial_app_url": {s.Origin}}
	if viewer := policy.CallerFrom(ctx).Name; source.SignViewer && viewer != "" {
		added.Set("opensocial_viewer_id", viewer)
	}
	if source.SignOwner {
		owner, _, err := s.Owner.known()
		if err != nil {
			return err
		} else if owner != "" {
			added.Set("opensocial_owner_id", owner)
		}
	}
	base, query, _ := strings.Cut(out.URL, "?")
	// Receivers differ on the marks that a query may hold bare, so it is sent as it is signed.
	own, _ := url.ParseQuery(query)
	maps.Copy(own, added)
	out.URL = base + "?" + strings.ReplaceAll(own.Encode(), "+", "%20")
	return nil
}

func (k *Keys) choose(r *osdata.Request, model bool) (*signer, error) {
	s := &signer{Credentials{ConsumerKey: k.ConsumerKey, ConsumerSecret: k.ConsumerSecret}, k.PrivateKey}
	if r.Authz == osdata.OAuth {
		if !model && (r.Service != "" || r.TokenName != "" || r.Token == "" && r.UseToken == osdata.Always) {
			return nil, Errorf(http.StatusForbidden, "configured OAuth services and tokens are for content models alone: give oauth_request_token, or write authz=\"signed\"")
		}
		if model && k.Service != nil {
			configured, err := k.Service(r.Service, r.TokenName)
			if err != nil {
				return nil, err
			} else if configured.ConsumerKey != "" || r.Service != "" {
				s = &signer{Credentials: configured}
			}
			s.Token, s.TokenSecret = configured.Token, configured.TokenSecret
		}
		switch {
		case r.UseToken == osdata.Never:
			s.Token, s.TokenSecret = "", ""
		case r.Token != "":
			s.Token, s.TokenSecret = r.Token, r.TokenSecret
		case s.Token == "" && r.UseToken == osdata.Always:
			return nil, Errorf(http.StatusNotImplemented, "the request needs an OAuth token, and none is configured")
		}
	}
	if s.ConsumerKey == "" || s.ConsumerSecret == "" && s.privateKey == nil {
		return nil, Errorf(http.StatusNotImplemented, "the request cannot be signed, since no key is configured for it: see --oauth-consumer-key")
	}
	return s, nil
}

func (o *outgoing) hasForm() bool {
	mediaType, _, _ := mime.ParseMediaType(o.Header.Get("Content-Type"))
	return mediaType == "application/x-www-form-urlencoded"
}

// parameters returns those of the query and of a form, which a signature covers.
func (o *outgoing) parameters() (url.Values, error) {
	_, text, _ := strings.Cut(o.URL, "?")
	if o.hasForm() {
		text += "&" + o.body
	}
	values, err := url.ParseQuery(text)
	if err != nil {
		return nil, Errorf(http.StatusBadRequest, "the parameters cannot be signed: write ; as %%3B")
	}
	return values, nil
}

// authorize sets the Authorization header, by RFC 5849.
func (s *signer) authorize(out *outgoing, now time.Time) error {
	protocol := map[string]string{
		"oauth_consumer_key": s.ConsumerKey, "oauth_nonce": rand.Text(), "oauth_signature_method": "HMAC-SHA1",
		"oauth_timestamp": strconv.FormatInt(now.Unix(), 10), "oauth_version": "1.0",
	}
	if s.privateKey != nil {
		protocol["oauth_signature_method"] = "RSA-SHA1"
	}
	if s.Token != "" {
		protocol["oauth_token"] = s.Token
	}
	if out.body != "" && !out.hasForm() {
		sum := sha1.Sum([]byte(out.body))
		protocol["oauth_body_hash"] = base64.StdEncoding.EncodeToString(sum[:])
	}
	base, err := baseString(out, protocol)
	if err != nil {
		return err
	}
	mac := hmac.New(sha1.New, []byte(percent(s.ConsumerSecret)+"&"+percent(s.TokenSecret)))
	mac.Write(base)
	signature := mac.Sum(nil)
	if s.privateKey != nil {
		sum := sha1.Sum(base)
		if signature, err = rsa.SignPKCS1v15(nil, s.privateKey, crypto.SHA1, sum[:]); err != nil {
			return err
		}
	}
	protocol["oauth_signature"] = base64.StdEncoding.EncodeToString(signature)
	var fields []string
	for _, name := range slices.Sorted(maps.Keys(protocol)) {
		fields = append(fields, name+`="`+percent(protocol[name])+`"`)
	}
	out.Header.Set("Authorization", "OAuth "+strings.Join(fields, ", "))
	return nil
}

func baseString(out *outgoing, protocol map[string]string) ([]byte, error) {
	values, err := out.parameters()
	if err != nil {
		return nil, err
	}
	u, err := url.Parse(out.URL)
	if err != nil {
		return nil, Errorf(http.StatusBadRequest, "with its variables filled in, href is not a valid URL")
	}
	for name, value := range protocol {
		values.Add(name, value)
	}
	var pairs []string
	for name, list := range values {
		for _, value := range list {
			// NUL sorts a name before those that it is the start of, which = would not.
			pairs = append(pairs, percent(name)+"\x00"+percent(value))
		}
	}
	slices.Sort(pairs)
	host := strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	return []byte(out.Method + "&" + percent(u.Scheme+"://"+host+cmp.Or(u.EscapedPath(), "/")) + "&" +
		percent(strings.ReplaceAll(strings.Join(pairs, "&"), "\x00", "="))), nil
}

func percent(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
