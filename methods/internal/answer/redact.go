package answer

import (
	"encoding/base64"
	"io"
	"strings"
	"unicode"

	"github.com/dsmethods/ecm/substitution"
)

// maxErrorText is how much of a service's own error text is kept.
const maxErrorText = 2 << 10

func errorText(body io.Reader, secrets []string) string {
	// Read further than is kept, so that a secret which straddles the limit is still recognised.
	room := int64(maxErrorText)
	for _, secret := range secrets {
		room = max(room, maxErrorText+6*int64(len(secret)))
	}
	data, err := io.ReadAll(io.LimitReader(body, room))
	text := Redact(string(data), secrets)
	if cut := int64(len(data)) == room || err != nil; cut {
		text = text[:max(0, len(text)-int(room-maxErrorText))]
	}
	return oneLine(text[:min(len(text), maxErrorText)])
}

func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, ""), func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }), " ")
}

// Redact masks secrets in text from a service. A service may echo the request, so each escaped spelling is masked too.
func Redact(text string, secrets []string) string {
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
