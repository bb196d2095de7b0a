package policy

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/dsmethods/ecm/policy/internal/hydra"
	"github.com/dsmethods/ecm/policy/internal/xacml"
	"github.com/dsmethods/ecm/repository"
)

// XACMLSummary is what an operator should know about an XACML policy.
type XACMLSummary struct {
	ID string `json:"id"`
	// Roles are those that it names, but for the ones that ecm supplies itself.
	Roles []string `json:"roles,omitempty"`
	// PermitsReading is set if it lets anyone read an ordinary datastream.
	PermitsReading bool `json:"permitsReading,omitempty"`
	// DeniesRemoteWrites is set if it lets an administrator write from localhost, but not from elsewhere.
	DeniesRemoteWrites bool `json:"deniesRemoteWrites,omitempty"`
}

// InspectXACML reads an XACML policy. Its error says what cannot be understood.
func InspectXACML(data []byte) (XACMLSummary, error) {
	p, err := xacml.Parse(data)
	if err != nil {
		return XACMLSummary{}, err
	}
	object := &repository.Object{
		Properties:  repository.Properties{PID: "example:1", State: repository.Active},
		Datastreams: []repository.Datastream{{ID: repository.DC, State: repository.Active}},
	}
	try := func(action *xacml.Action, login, address string, roles ...string) xacml.Result {
		return p.Evaluate(&xacml.Request{
			Login: login, Roles: roles, Address: netip.MustParseAddr(address), Now: time.Now(), Action: action, Object: object, Datastream: repository.DC,
		})
	}
	const local, remote = "127.0.0.1", "192.0.2.1"
	supplied := []string{"administrator", "authenticated user", "anonymous user"}
	return XACMLSummary{
		ID:             p.ID,
		Roles:          slices.DeleteFunc(slices.Clone(p.Roles), func(role string) bool { return slices.Contains(supplied, role) }),
		PermitsReading: try(readContent[0], "", remote).Effect == xacml.Permit,
		DeniesRemoteWrites: try(modifyInline[0], "admin", remote, "administrator").Refuses() &&
			!try(modifyInline[0], "admin", local, "administrator").Refuses(),
	}, nil
}

// RecordRights is what an object on its way into the store says about access to it.
type RecordRights struct {
	XACML bool // it has a POLICY
	Hydra bool // it has rightsMetadata, or is governed by another object
	// IslandoraEmbargo is set if it has an embargo that only Drupal would lift.
	IslandoraEmbargo bool
	// Roles are the roles and groups that its rights name.
	Roles []string
	// Problems say which of its rights cannot be understood or are kept elsewhere, and why.
	Problems []string
}

// InspectRecord reads the newest version of each datastream that holds rights.
func InspectRecord(ctx context.Context, r *repository.Record) (found RecordRights) {
	for _, ds := range r.Datastreams {
		isRights := ds.ID == repository.Policy || ds.ID == hydra.Own || ds.ID == hydra.Inherited
		if !isRights && ds.ID != repository.RelsExt && ds.ID != repository.RelsInt || len(ds.Versions) == 0 {
			continue
		}
		found.XACML = found.XACML || ds.ID == repository.Policy
		found.Hydra = found.Hydra || ds.ID == hydra.Own
		data, err := readNewest(ctx, ds)
		if err == nil {
			err = found.inspect(ds.ID, data)
		} else if !isRights {
			continue
		}
		if err != nil {
			found.Problems = append(found.Problems, fmt.Sprintf("%s/%s: %v", r.PID, ds.ID, err))
		}
	}
	return found
}

func readNewest(ctx context.Context, ds repository.RecordedDatastream) ([]byte, error) {
	newest := ds.Versions[len(ds.Versions)-1]
	if newest.Open == nil {
		return nil, fmt.Errorf("it is kept at %s, and must stay readable there", newest.Location)
	}
	content, err := newest.Open(ctx)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(repository.Limit(content, xacml.MaxSize, "it"))
}

func (found *RecordRights) inspect(id repository.DSID, data []byte) error {
	switch id {
	case repository.Policy:
		summary, err := InspectXACML(data)
		found.Roles = append(found.Roles, summary.Roles...)
		return err
	case hydra.Own, hydra.Inherited:
		rights, err := hydra.Parse(data)
		if err == nil {
			found.Roles = append(found.Roles, rights.Groups()...)
		}
		return err
	}
	found.IslandoraEmbargo = found.IslandoraEmbargo || bytes.Contains(data, []byte("embargo-until"))
	if id != repository.RelsExt || !bytes.Contains(data, []byte("isGovernedBy")) {
		return nil
	}
	governors, err := hydra.Governors(data)
	found.Hydra = found.Hydra || governors != nil || err != nil
	return err
}
