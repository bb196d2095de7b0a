package policy

import (
	"context"
	"log/slog"

	"github.com/dsmethods/ecm/policy/internal/document"
	"github.com/dsmethods/ecm/policy/internal/rules"
)

// Policy is the [Rules] that are in force: the last good ones that its source held.
type Policy struct {
	doc *document.Watched[Rules]
	log *slog.Logger // names the source; may be nil
}

// OpenPolicy reads the rules, and fails if they are broken. Rules that can never
// decide, and later reloads, are reported to log, which may be nil.
func OpenPolicy(ctx context.Context, source Source, log *slog.Logger) (*Policy, error) {
	doc, err := document.Open(ctx, source, log, ParseRules)
	if err != nil {
		return nil, err
	}
	p := &Policy{doc: doc}
	if log != nil {
		p.log = log.With("source", source.String())
	}
	p.warn(ctx)
	return p, nil
}

// Rules returns the rules in force.
func (p *Policy) Rules() *Rules { return p.doc.Current() }

// Watch follows changes to the source until ctx ends.
func (p *Policy) Watch(ctx context.Context) { p.doc.Watch(ctx, func() { p.warn(ctx) }) }

func (p *Policy) warn(ctx context.Context) {
	if p.log == nil || !p.log.Enabled(ctx, slog.LevelWarn) {
		return
	}
	for _, w := range p.Rules().Warnings() {
		p.log.WarnContext(ctx, w.Message, "line", w.Line)
	}
}

// SetRoles makes the user's g lines give exactly these roles. Every other line
// stays as it is, and so do the file's encoding and line breaks.
func (p *Policy) SetRoles(ctx context.Context, user string, roles []string) error {
	// A name that came in by another tool can still lose its roles.
	if err := CheckUserName(user); err != nil && len(roles) > 0 {
		return err
	}
	wanted := make([]string, len(roles))
	for i, role := range roles {
		var err error
		if wanted[i], err = ParseRole(role); err != nil {
			return err
		}
	}
	return p.doc.Edit(ctx, func(t *document.Text) error {
		rules.SetRoles(t, user, wanted)
		return nil
	})
}

// ClosesXACML reports whether the rules have the default one that closes every object with a POLICY datastream.
func (p *Policy) ClosesXACML() bool { return p.Rules().set.ClosesXACML() }

// SetClosesXACML replaces that rule by a comment, or puts it back in the comment's place.
func (p *Policy) SetClosesXACML(ctx context.Context, closes bool) error {
	return p.doc.Edit(ctx, func(t *document.Text) error {
		rules.SetXACMLRule(t, closes)
		return nil
	})
}
