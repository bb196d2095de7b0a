package policy

import (
	"context"
	"errors"

	"github.com/dsmethods/ecm/policy/internal/rules"
	"github.com/dsmethods/ecm/repository"
)

// Explanation is the decisions that an action needs, in order, up to the first denial.
type Explanation struct {
	Decisions []Decision
	// Reason says why the target also calls for administer, if it does.
	Reason string
	// Missing is set if there is no such object, so that only its PID could be judged.
	Missing bool
}

// Allowed reports whether every decision allows.
func (e *Explanation) Allowed() bool { return e.Decisions[len(e.Decisions)-1].Allowed }

// Explain tells which rules decide the caller's action; a method needs [Read]
// as well as its own action. It shows the policy and whether the object exists,
// so a handler must require [Administer] of whoever is to see the answer.
func (g *Guard) Explain(ctx context.Context, action Action, pid repository.PID, id repository.DSID) (*Explanation, error) {
	e := &Explanation{}
	object := &repository.Object{Properties: repository.Properties{PID: pid}}
	if pid != "" {
		stored, err := g.store.Object(ctx, pid)
		if e.Missing = errors.Is(err, repository.ErrNotFound); err == nil {
			object = stored
		} else if !e.Missing {
			return nil, err
		}
	}
	c, err := g.checkerFor(ctx, object)
	if err != nil {
		return nil, err
	}
	needed := []Action{action}
	if rules.IsMethod(action) {
		needed = []Action{Read, action}
	}
	if action != Administer {
		if e.Reason = c.needsAdminister(action, id); e.Reason != "" {
			needed = append(needed, Administer)
		}
	}
	for _, action := range needed {
		if e.Decisions = append(e.Decisions, c.ask(action, id)); !e.Allowed() {
			break
		}
		if e.Decisions = append(e.Decisions, c.explainRights(action, id)...); !e.Allowed() {
			break
		}
	}
	return e, nil
}
