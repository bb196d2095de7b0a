package fedoraapi

import (
	"cmp"
	"context"
	"mime"
	"path"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/rdf"
)

const downloadFilename = "info:fedora/fedora-system:def/model#downloadFilename"

// downloadName is the name that RELS-INT gives, or else the label or the ID with the type's extension.
func (a api) downloadName(ctx context.Context, pid repository.PID, ds *repository.Datastream) string {
	_, triples, _ := a.readTriples(ctx, pid, repository.RelsInt) // none where it is closed to the caller, or broken
	for _, t := range triples {
		if t.Subject.Value == pid.URI()+"/"+string(ds.ID) && t.Predicate == downloadFilename && t.Object.Kind == rdf.Literal && t.Object.Value != "" {
			return t.Object.Value
		}
	}
	name := cmp.Or(ds.Label, string(ds.ID))
	if strings.Contains(name, ".") {
		return name
	}
	bare, _, _ := mime.ParseMediaType(ds.MIMEType)
	extensions, _ := mime.ExtensionsByType(bare) // none for a type that is unknown
	switch own := "." + path.Base(bare); {
	case bare == "text/plain":
		return name + ".txt"
	case slices.Contains(extensions, own):
		return name + own
	case len(extensions) > 0 && bare != "application/octet-stream":
		return name + extensions[0]
	}
	return name
}
