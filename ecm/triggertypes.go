package ecm

import (
	"mime"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Accepts reports whether the trigger fires for content of this MIME type. Without a types attribute it fires for any.
func (t Trigger) Accepts(mimeType string) bool {
	return t.types == "" || slices.ContainsFunc(strings.Fields(t.types), func(pattern string) bool {
		return repository.Match(pattern, mediaType(mimeType))
	})
}

// mediaTypes reads a list such as "image/* application/pdf". It stays a string, so that a Trigger stays comparable.
func (f field) mediaTypes() string {
	list := strings.ToLower(strings.ReplaceAll(f.value, ",", " "))
	if f.present && strings.TrimSpace(list) == "" {
		f.errorf("types is empty: name some, such as image/* application/pdf, or remove it")
	}
	for pattern := range strings.FieldsSeq(list) {
		if bare, _, err := mime.ParseMediaType(pattern); err != nil || bare != pattern || !strings.Contains(pattern, "/") {
			f.errorf("%.40q is not a MIME type: write one such as application/pdf or image/*", pattern)
		}
	}
	return list
}
