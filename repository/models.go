package repository

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"
)

// Model is a content model as the service sees it.
type Model struct {
	PID       PID
	Extends   []PID
	Version   VersionID // of its DS-COMPOSITE-MODEL; empty where it has none
	Composite []byte    // that datastream's content
	Err       error     // why the content cannot be used, if so
}

// Lineage is all of an object's content models, ordered so that on a clash the
// first wins: a child comes before its ancestors, unrelated models by PID, and
// FedoraObject last. A model that does not exist is listed, without content.
// Objects with the same models share one Lineage until a model changes.
type Lineage struct {
	Models []*Model
}

// Descends reports whether child extends ancestor, directly or not. Every model extends FedoraObject.
func (l *Lineage) Descends(child, ancestor PID) bool {
	seen := map[PID]bool{child: true}
	for queue := []PID{child}; len(queue) > 0; queue = queue[1:] {
		i := slices.IndexFunc(l.Models, func(m *Model) bool { return m.PID == queue[0] })
		if i < 0 {
			continue
		}
		for _, parent := range l.Models[i].Extends {
			if parent == ancestor {
				return true
			}
			if !seen[parent] {
				seen[parent] = true
				queue = append(queue, parent)
			}
		}
	}
	return ancestor == FedoraObject && child != FedoraObject
}

// Models reads content models with the service's own rights, and remembers them.
// It is the one place where the store is read without a caller.
type Models struct {
	store   Store
	maxSize int64
	maxAge  time.Duration

	mu    sync.RWMutex
	known *modelSet
}

// modelSet is replaced, never emptied, so that a reader that started before a
// change can only put its stale findings into a set that nobody uses any more.
type modelSet struct {
	since    time.Time
	models   map[PID]*Model
	lineages map[string]*Lineage
}

// maxRemembered bounds memory where objects name ever new models.
const maxRemembered = 20_000

// NewModels reads models of at most maxSize bytes from an unguarded store. It
// remembers them until [Models.Forget], and for at most maxAge unless that is zero.
func NewModels(store Store, maxSize int64, maxAge time.Duration) *Models {
	return &Models{store: store, maxSize: maxSize, maxAge: maxAge, known: newModelSet()}
}

func newModelSet() *modelSet {
	return &modelSet{since: time.Now(), models: map[PID]*Model{}, lineages: map[string]*Lineage{}}
}

// Forget is told of every changed object, and drops what depended on it. The
// empty PID stands for any object.
func (m *Models) Forget(pid PID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, used := m.known.models[pid]; used || pid == "" {
		m.known = newModelSet()
	}
}

// Lineage returns the content models of an object with the given hasModel targets.
func (m *Models) Lineage(ctx context.Context, direct []PID) (*Lineage, error) {
	key := lineageKey(direct)
	m.mu.RLock()
	set := m.known
	lineage := set.lineages[key]
	full := len(set.models)+len(set.lineages) > maxRemembered
	m.mu.RUnlock()
	if full || m.maxAge > 0 && time.Since(set.since) > m.maxAge {
		m.mu.Lock()
		if m.known == set {
			m.known = newModelSet()
		}
		set, lineage = m.known, nil
		m.mu.Unlock()
	}
	if lineage != nil {
		return lineage, nil
	}

	lineage = &Lineage{}
	seen := map[PID]bool{}
	for queue := append([]PID{FedoraObject}, direct...); len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		seen[queue[0]] = true
		model, err := m.model(ctx, set, queue[0])
		if err != nil {
			return nil, err
		}
		lineage.Models = append(lineage.Models, model)
		queue = append(queue, model.Extends...)
	}
	lineage.order()
	m.mu.Lock()
	set.lineages[key] = lineage
	m.mu.Unlock()
	return lineage, nil
}

func lineageKey(direct []PID) string {
	if len(direct) == 1 {
		return string(direct[0])
	}
	var key strings.Builder
	for _, pid := range direct {
		key.WriteString(string(pid))
		key.WriteByte(' ')
	}
	return key.String()
}

func (m *Models) model(ctx context.Context, set *modelSet, pid PID) (*Model, error) {
	m.mu.Lock()
	model := set.models[pid]
	// The key is entered before the read, so that Forget sees a change that races with it.
	set.models[pid] = model
	m.mu.Unlock()
	if model != nil {
		return model, nil
	}
	model, err := m.read(ctx, pid)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	set.models[pid] = model
	m.mu.Unlock()
	return model, nil
}

func (m *Models) read(ctx context.Context, pid PID) (*Model, error) {
	model := &Model{PID: pid}
	object, err := m.store.Object(ctx, pid)
	if errors.Is(err, ErrNotFound) {
		return model, nil
	} else if err != nil {
		return nil, err
	}
	model.Extends = object.Extends
	ds, found := object.Datastream(CompositeModel)
	if !found || ds.State != Active || object.State != Active {
		return model, nil
	}
	model.Version = ds.VersionID
	model.Composite, err = ReadAll(ctx, m.store, pid, ds, m.maxSize)
	if errors.Is(err, ErrTooLarge) || errors.Is(err, ErrExternal) || errors.Is(err, ErrDamaged) {
		model.Composite, model.Err, err = nil, err, nil
	}
	return model, err
}

// order repeatedly takes the lowest PID that no remaining model extends. Models
// in a cycle extend each other, and so count as unrelated.
func (l *Lineage) order() {
	left := slices.Clone(l.Models)
	slices.SortFunc(left, func(a, b *Model) int { return strings.Compare(string(a.PID), string(b.PID)) })
	ordered := make([]*Model, 0, len(left))
	for len(left) > 0 {
		next := slices.IndexFunc(left, func(m *Model) bool {
			return m.PID != FedoraObject && !slices.ContainsFunc(left, func(other *Model) bool {
				return other != m && other.PID != FedoraObject && len(other.Extends) > 0 &&
					l.Descends(other.PID, m.PID) && !l.Descends(m.PID, other.PID)
			})
		})
		next = max(next, 0)
		ordered = append(ordered, left[next])
		left = slices.Delete(left, next, next+1)
	}
	l.Models = ordered
}
