package policy

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/policy/internal/objectrights"
	"github.com/dsmethods/ecm/policy/internal/xacml"
)

// Enforcement says which kinds of rights from a Fedora 3 are enforced.
type Enforcement struct {
	XACML bool `json:"xacml"`
	Hydra bool `json:"hydra"`
}

// ParseEnforcement reads names such as "xacml" and "hydra". "none" adds nothing.
func ParseEnforcement(names []string) (e Enforcement, err error) {
	for _, name := range names {
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "xacml":
			e.XACML = true
		case "hydra":
			e.Hydra = true
		case "none":
		default:
			return e, fmt.Errorf("%.40q is not a kind of rights: write xacml, hydra or none", name)
		}
	}
	return e, nil
}

// String writes e as "xacml,hydra", one of the two, or "none".
func (e Enforcement) String() string {
	switch {
	case e.XACML && e.Hydra:
		return "xacml,hydra"
	case e.XACML:
		return "xacml"
	case e.Hydra:
		return "hydra"
	}
	return "none"
}

// RightsSettings is what a store says about XACML and Hydra rights, beside what its objects carry.
type RightsSettings struct {
	Enforce Enforcement `json:"enforce"`
	// FollowImports lets an import turn on the enforcement of what it finds.
	FollowImports bool `json:"followImports,omitempty"`
	// Policies are the XACML policies for the whole repository, by name.
	Policies map[string][]byte `json:"policies,omitempty"`
	// Removed names the policies that were taken out, so that an import does not bring them back.
	Removed map[string]bool `json:"removed,omitempty"`
}

// Rights lets a [Guard] enforce the XACML policies and Hydra rights that came from a Fedora 3.
// They can only refuse what the [Rules] allow. It is safe for concurrent use.
type Rights struct {
	source  Source
	doc     *document.Watched[storedRights]
	always  Enforcement
	objects *objectrights.Loader
}

// RightsOptions tunes [Rights]. The zero value enforces what the settings say.
type RightsOptions struct {
	// Enforce is enforced whatever the settings say.
	Enforce Enforcement
	// Fetch reads rights that an object keeps at another host. Without it such an object is closed.
	Fetch func(ctx context.Context, url string, limit int64) ([]byte, error)
	// AsService gives a context the account with which rights are read, in a store that wants one.
	AsService func(context.Context) context.Context
	// Log is told of reloads, and of rights that cannot be understood.
	Log *slog.Logger
}

type storedRights struct {
	enforce  Enforcement
	policies []objectrights.Policy // by name
}

// OpenRights reads the settings from source, which is empty at first.
func OpenRights(ctx context.Context, source Source, opts RightsOptions) (*Rights, error) {
	log := opts.Log
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	doc, err := document.Open(ctx, source, log, func(data []byte) (*storedRights, error) {
		settings, err := decodeSettings(data)
		stored := &storedRights{enforce: settings.Enforce}
		for _, name := range slices.Sorted(maps.Keys(settings.Policies)) {
			p := objectrights.Policy{Place: name}
			if p.Parsed, p.Fault = xacml.Parse(settings.Policies[name]); p.Fault != nil && (stored.enforce.XACML || opts.Enforce.XACML) {
				log.ErrorContext(ctx, "a repository policy cannot be understood, so only administrators are served", "policy", name, "error", p.Fault)
			}
			stored.policies = append(stored.policies, p)
		}
		return stored, err
	})
	if err != nil {
		return nil, err
	}
	return &Rights{source: source, doc: doc, always: opts.Enforce, objects: objectrights.NewLoader(opts.Fetch, opts.AsService, log)}, nil
}

func decodeSettings(data []byte) (RightsSettings, error) {
	s := RightsSettings{Policies: map[string][]byte{}, Removed: map[string]bool{}}
	if len(data) == 0 {
		return s, nil
	}
	return s, json.Unmarshal(data, &s)
}

// Watch follows changes to the settings until ctx ends.
func (r *Rights) Watch(ctx context.Context) { r.doc.Watch(ctx, func() {}) }

// Enforced returns what is enforced now.
func (r *Rights) Enforced() Enforcement { return r.enforced(r.doc.Current()) }

func (r *Rights) enforced(stored *storedRights) Enforcement {
	return Enforcement{r.always.XACML || stored.enforce.XACML, r.always.Hydra || stored.enforce.Hydra}
}

// Settings reads the stored settings.
func (r *Rights) Settings(ctx context.Context) (RightsSettings, error) {
	data, err := r.source.Load(ctx)
	if err != nil {
		return RightsSettings{}, err
	}
	return decodeSettings(data)
}

// Update changes the settings and puts them in force. The maps that edit gets are not nil. An error from it changes nothing.
func (r *Rights) Update(ctx context.Context, edit func(*RightsSettings) error) error {
	return r.doc.Edit(ctx, func(t *document.Text) error {
		settings, err := decodeSettings(t.Bytes())
		if err == nil {
			err = edit(&settings)
		}
		if err != nil {
			return err
		}
		data, err := json.Marshal(settings)
		t.Lines = []string{string(data)}
		return err
	})
}
