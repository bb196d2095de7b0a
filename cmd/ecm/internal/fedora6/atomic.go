package fedora6

import (
	"context"
	"errors"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
)

// With --atomic-resources the migration tool makes each datastream an OCFL object, under the ID of its object, a slash
// and its own ID. That parts it from the state and the access rules that kept it from readers.

// rightsDatastreams hold the access rules of a Fedora 3 object.
var rightsDatastreams = []repository.DSID{repository.Policy, "rightsMetadata"}

// splitFrom returns the ID of the Fedora 3 object of which o was a datastream.
func splitFrom(o *ocfl.Object) (id string, isDatastream bool) {
	first, slash := o.History()[0], strings.LastIndexByte(o.ID, '/')
	if !migrated(first) || slash < 0 || first.Digest(o.ID[slash+1:]) == "" && first.Digest(o.ID[slash+1:]+descriptionSuffix) == "" {
		return "", false
	}
	return o.ID[:slash], true
}

// whyClosed returns why an object that was migrated in parts must not be active, or "".
func (a *acls) whyClosed(ctx context.Context, o *ocfl.Object, ignoreRights bool) string {
	id, isDatastream := splitFrom(o)
	if !isDatastream {
		id = o.ID
	} else if original, err := a.peek(id); err != nil {
		return "its object " + id + " cannot be read from the storage root"
	} else if record, err := Read(ctx, original); err != nil || record.State != repository.Active {
		return "its object " + id + " is not active, or is damaged"
	}
	if ignoreRights || !migrated(o.History()[0]) {
		return ""
	}
	for _, name := range rightsDatastreams {
		if _, err := a.peek(id + "/" + string(name)); !errors.Is(err, errNotInRoot) {
			return "ecm cannot apply its access rules, which were migrated as the separate object " + id + "/" + string(name)
		}
	}
	return ""
}
