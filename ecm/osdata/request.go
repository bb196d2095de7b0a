package osdata

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/dsmethods/ecm/substitution"
)

var requestAttributes = strings.Fields(`key view href params method format headers refreshInterval authz sign_viewer sign_owner
	oauth_service_name oauth_token_name oauth_request_token oauth_request_token_secret oauth_use_token`)

func (s *source) readRequest() *Request {
	text := func(name string) string {
		value, _, _ := s.attr(name)
		return value
	}
	r := &Request{
		Method: strings.ToUpper(keyword(s, "method", "get", "post")), Text: keyword(s, "format", "json", "text") == "text",
		Authz:      keyword(s, "authz", Unsigned, Signed, OAuth),
		SignViewer: keyword(s, "sign_viewer", "true", "false") == "true", SignOwner: keyword(s, "sign_owner", "true", "false") == "true",
		Service: text("oauth_service_name"), TokenName: text("oauth_token_name"),
		Token: text("oauth_request_token"), TokenSecret: text("oauth_request_token_secret"),
		UseToken: keyword(s, "oauth_use_token", Always, IfAvailable, Never), Refresh: -1,
	}
	s.readHref(r)
	if params, at, _ := s.attr("params"); params != "" {
		r.params = s.compile("params", standIn+"?"+strings.ReplaceAll(strings.TrimLeft(params, "?&"), "#", "%23"), at, substitution.URL)
	}
	if seconds, at, present := s.attr("refreshInterval"); present {
		n, err := strconv.ParseUint(seconds, 10, 31)
		if r.Refresh = time.Duration(n) * time.Second; err != nil {
			s.errorf(at, "refreshInterval cannot be %.40q: write a number of seconds, or 0 for no caching", seconds)
		}
	}
	s.readHeaders(r)
	return r
}

// keyword returns the choice that an attribute spells in any letter case. The first is the default.
func keyword[T ~string](s *source, name string, choices ...T) T {
	text, at, present := s.attr(name)
	var words []string
	for _, choice := range choices {
		if !present || strings.EqualFold(text, string(choice)) {
			return choice
		}
		words = append(words, string(choice))
	}
	s.errorf(at, "%s cannot be %.40q: write %s", name, text, strings.Join(words, " or "))
	return choices[0]
}

func (s *source) readHref(r *Request) {
	href, at, _ := s.attr("href")
	if href == "" {
		s.errorf(at, `<%s> has no href: add href="…"`, s.Tag)
		return
	}
	// A default parameter may supply the start, so the compiled text decides.
	if plain, err := s.Compiler.Compile(href, substitution.Plain); err == nil {
		prefix, _ := plain.Prefix()
		first, _, _ := strings.Cut(strings.ReplaceAll(prefix, "?", "/"), "/")
		r.Relative = strings.TrimSpace(prefix) != "" && !strings.Contains(first, ":") && !strings.HasPrefix(prefix, "//")
	}
	if r.Relative {
		href = standIn + href
	}
	r.href = s.compile("href", href, at, substitution.URL)
}

// readHeaders takes a JSON object, whose values are texts or lists of them.
func (s *source) readHeaders(r *Request) {
	text, at, _ := s.attr("headers")
	if text == "" {
		return
	}
	object, err := substitution.ParseJSON(text, 2)
	if err != nil || object.Type() != substitution.ObjectType {
		s.errorf(at, `headers cannot be read: write a JSON object, as in headers='{"Accept": ["text/plain"]}'`)
		return
	}
	for _, m := range object.Members() {
		name := http.CanonicalHeaderKey(m.Name)
		// Host would lead past --allow-host to another site on the same address.
		if !httpguts.ValidHeaderFieldName(name) || name == "Content-Length" || name == "Transfer-Encoding" || name == "Host" {
			s.errorf(at, "the header %.40q cannot be set: remove it", m.Name)
		}
		values, isList := m.Value.Items()
		if !isList {
			values = []substitution.Value{m.Value}
		}
		for _, value := range values {
			text := value.String()
			if !s.Model {
				text = strings.ReplaceAll(text, "${", "$${")
			}
			r.headers = append(r.headers, header{name, s.compile("headers", text, at, substitution.Header)})
		}
	}
}
