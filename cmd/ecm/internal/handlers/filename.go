package handlers

import (
	"regexp"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

var fileName = regexp.MustCompile(`^[^/\\]+\.[0-9]?[A-Za-z][A-Za-z0-9]{0,7}$`)

// FileName returns the name that a datastream's content had as a file, which is kept as its label. It is empty for another label.
func FileName(ds *repository.Datastream) string {
	if !fileName.MatchString(ds.Label) {
		return ""
	}
	return ds.Label
}

// Inline returns a Content-Disposition that names content without asking the browser to save it.
func Inline(name string) string {
	return "inline" + strings.TrimPrefix(substitution.ContentDisposition(name), "attachment")
}
