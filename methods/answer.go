package methods

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/substitution"
)

// maxErrorText is how much of a service's own error text is kept.
const maxErrorText = 2 << 10

// answerOf turns a service's response into a result if it is 2xx, and into an error otherwise.
func answerOf(response *http.Response, passErrors bool, secrets []string) (*Result, error) {
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		return nil, refusalOf(response, passErrors, secrets)
	}
	// Cookies, caching and the like are between the service and us.
	for name := range response.Header {
		switch name {
		case "Content-Type", "Content-Language", "Content-Encoding", "Content-Range", "Content-Disposition", "Accept-Ranges":
		default:
			delete(response.Header, name)
		}
	}
	return &Result{Status: response.StatusCode, Header: response.Header, Length: response.ContentLength, Body: response.Body}, nil
}

func refusalOf(response *http.Response, passErrors bool, secrets []string) *Error {
	status := response.StatusCode
	failure := failf(http.StatusBadGateway, "the service answered %s", strings.TrimSpace(fmt.Sprint(status, " ", http.StatusText(status))))
	// These three are about our credentials, and would make the caller doubt theirs.
	ours := status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusProxyAuthRequired
	// A loop is told all the way up, or its first caller would never learn of it.
	if status/100 == 4 && !ours || status == http.StatusLoopDetected {
		failure.Status = status
		for _, name := range []string{"Content-Range", "Retry-After"} {
			if value := response.Header[name]; value != nil {
				failure.Header = http.Header{name: value}
			}
		}
	}
	if text := errorText(response.Body, secrets); text != "" && passErrors {
		failure.Detail += ": " + text
	} else if text != "" {
		failure.Cause = errors.New(text)
	}
	return failure
}

func errorText(body io.Reader, secrets []string) string {
	// Past the part that is kept, so that a secret on the edge is seen whole.
	room := int64(maxErrorText)
	for _, secret := range secrets {
		room += 6 * int64(len(secret))
	}
	data, err := io.ReadAll(io.LimitReader(body, room))
	text := redact(string(data), secrets)
	if cut := int64(len(data)) == room || err != nil; cut {
		text = text[:max(0, len(text)-int(room-maxErrorText))]
	}
	text = strings.ToValidUTF8(text[:min(len(text), maxErrorText)], "")
	return strings.Join(strings.FieldsFunc(text, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }), " ")
}

// redact masks secrets in text from a service, which may repeat the request in any of the ways that it was escaped.
func redact(text string, secrets []string) string {
	compiler := substitution.Compiler{Scope: func(name string) (substitution.Variable, bool) { return substitution.Variable{Name: name}, true }}
	for _, secret := range secrets {
		spellings := []string{secret, base64.RawStdEncoding.EncodeToString([]byte(secret))}
		for _, form := range []struct {
			place         substitution.Place
			before, after string
		}{
			{substitution.URL, "http://h/", ""}, {substitution.URL, "http://h/?q=", ""}, {substitution.Form, "q=", ""},
			{substitution.JSON, `"`, `"`}, {substitution.XML, "<a>", "</a>"}, {substitution.XML, `<a b="`, `"/>`},
		} {
			if template, err := compiler.Compile(form.before+"${s}"+form.after, form.place); err == nil {
				if escaped, err := template.Render(substitution.Values{"s": secret}); err == nil {
					spellings = append(spellings, escaped[len(form.before):len(escaped)-len(form.after)])
				}
			}
		}
		for _, spelling := range spellings {
			text = strings.ReplaceAll(text, spelling, substitution.Mask)
		}
	}
	return text
}
