package policy

import (
	"context"
	"log/slog"
	"slices"
	"strings"
)

// Policy is the [Rules] that are in force: the last good ones that its source held.
type Policy struct{ doc document[Rules] }

// OpenPolicy reads the rules, and fails if they are broken. Hidden rules and
// later reloads are reported to log, which may be nil.
func OpenPolicy(ctx context.Context, source Source, log *slog.Logger) (*Policy, error) {
	p := &Policy{}
	if err := p.doc.open(ctx, source, log, ParseRules); err != nil {
		return nil, err
	}
	p.warn(ctx)
	return p, nil
}

// Rules returns the rules in force.
func (p *Policy) Rules() *Rules { return p.doc.value.Load() }

// Watch follows changes to the source until ctx ends.
func (p *Policy) Watch(ctx context.Context) { p.doc.watch(ctx, func() { p.warn(ctx) }) }

func (p *Policy) warn(ctx context.Context) {
	if !p.doc.log.Enabled(ctx, slog.LevelWarn) {
		return
	}
	for _, w := range p.Rules().Warnings() {
		p.doc.log.WarnContext(ctx, w.Message, "source", p.doc.source.String(), "line", w.Line)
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
	return p.doc.edit(ctx, func(t *text) error {
		given, between := map[string]bool{}, ", "
		t.remove(func(line string) bool {
			row, _ := cells(line)
			if len(row) == 0 {
				return false
			}
			if between = ", "; separator(line) != ',' {
				between = string(separator(line))
			}
			g, err := parseGrant(row[1:])
			if err != nil || !strings.EqualFold(row[0], "g") || g.to != (subject{name: composed(user)}) {
				return false
			}
			given[g.role] = true
			return !slices.Contains(wanted, g.role)
		})
		for _, role := range wanted {
			if !given[role] {
				given[role] = true
				t.append("g" + between + quote(user) + between + quote(rolePrefix+role))
			}
		}
		return nil
	})
}

func quote(cell string) string {
	if !strings.ContainsAny(cell, `,;"`) {
		return cell
	}
	return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
}
