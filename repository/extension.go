package repository

import (
	"strings"

	"github.com/gabriel-vasile/mimetype"
)

// moreExtensions are for types that archives use, and that the mimetype package lacks or spells otherwise.
var moreExtensions = map[string]string{
	"image/jpg": ".jpg", "image/tif": ".tif", "image/tiff": ".tif", "audio/mp3": ".mp3", "text/markdown": ".md",
	"application/rdf+xml": ".rdf", "application/x-bibtex": ".bib", "text/turtle": ".ttl", "application/ld+json": ".jsonld",
}

// Extension returns the usual end of a file's name for a MIME type, such as ".pdf". It is empty for an unknown type.
// The answer is the same on every system, which that of package mime is not.
func Extension(mimeType string) string {
	bare, _, _ := strings.Cut(strings.ToLower(mimeType), ";")
	bare = strings.TrimSpace(bare)
	if extension, found := moreExtensions[bare]; found {
		return extension
	} else if known := mimetype.Lookup(bare); known != nil && known.Extension() != "" {
		return known.Extension()
	}
	for _, syntax := range []string{"xml", "json", "zip"} {
		if strings.HasSuffix(bare, "+"+syntax) {
			return "." + syntax
		}
	}
	return ""
}
