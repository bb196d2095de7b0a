package fedoraapi

import (
	"cmp"
	"context"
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
	return name + repository.Extension(ds.MIMEType)
}
