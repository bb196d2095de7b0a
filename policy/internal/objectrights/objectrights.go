// Package objectrights loads the XACML policy and the Hydra rights of an object from its datastreams.
//
// Each version of a datastream is parsed once. No decision is kept, so a date takes effect as it passes.
package objectrights

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"time"

	"github.com/dsmethods/ecm/policy/internal/hydra"
	"github.com/dsmethods/ecm/policy/internal/xacml"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/cache"
)

// Policy is an XACML policy, or the reason that it cannot be understood.
type Policy struct {
	Place  string // a repository policy's name; empty for an object's POLICY
	Parsed *xacml.Policy
	Fault  error
}

// Hydra is an object's Hydra rights, or the reason that they cannot be understood.
type Hydra struct {
	hydra.Object
	Fault error
}

// Loader is safe for concurrent use.
type Loader struct {
	fetch     func(ctx context.Context, url string, limit int64) ([]byte, error)
	asService func(context.Context) context.Context
	log       *slog.Logger
	parsed    cache.Cache[key, *entry]
}

// key names content, and the datastream that it is read as. Objects whose policies have the same bytes share one entry.
type key struct {
	as      repository.DSID
	content string // its SHA-256, its URL, or else its place and version
}

// entry is what one datastream says.
type entry struct {
	policy    *xacml.Policy
	rights    *hydra.Rights
	governors []repository.PID
	fault     error

	weight   uint32
	lifetime time.Duration
}

const (
	cacheSize  = 64 << 20
	maxRelsExt = 64 << 20
	// fetchedFor is how long rights from another host are used, and retryAfter how long a failure to read rights is.
	fetchedFor = time.Minute
	retryAfter = 5 * time.Second
	storedFor  = 24 * time.Hour
	maxHops    = 8
)

// NewLoader returns a loader. fetch and asService may be nil.
func NewLoader(fetch func(context.Context, string, int64) ([]byte, error), asService func(context.Context) context.Context, log *slog.Logger) *Loader {
	weigh, lifetime := func(e *entry) uint32 { return e.weight }, func(e *entry) time.Duration { return e.lifetime }
	return &Loader{fetch, asService, log, cache.New[key](cacheSize, weigh, lifetime)}
}

// Policy returns an object's POLICY, or the zero value if it has none. As in Fedora, the datastream's state does not matter.
func (l *Loader) Policy(ctx context.Context, store repository.Store, object *repository.Object) (Policy, error) {
	e, err := l.load(ctx, store, object, repository.Policy)
	if e == nil {
		return Policy{}, err
	}
	return Policy{Parsed: e.policy, Fault: e.fault}, nil
}

// Hydra returns an object's rights with those it inherits, or nil if it has neither rightsMetadata nor a governor.
func (l *Loader) Hydra(ctx context.Context, store repository.Store, object *repository.Object) (*Hydra, error) {
	own, err := l.load(ctx, store, object, hydra.Own)
	if err != nil {
		return nil, err
	}
	links, err := l.load(ctx, store, object, repository.RelsExt)
	if err != nil || own == nil && (links == nil || links.governors == nil && links.fault == nil) {
		return nil, err
	}
	h := &Hydra{Object: hydra.Object{PID: object.PID}}
	noteFault := func(pid repository.PID, id repository.DSID, e *entry) {
		if e.fault != nil && h.Fault == nil {
			h.Fault = fmt.Errorf("%s/%s: %w", pid, id, e.fault)
		}
	}
	if own != nil {
		h.Own = own.rights
		noteFault(object.PID, hydra.Own, own)
	}
	if links == nil {
		return h, nil
	}
	noteFault(object.PID, repository.RelsExt, links)
	for _, pid := range links.governors {
		governor, err := store.Object(ctx, pid)
		if errors.Is(err, repository.ErrNotFound) {
			continue // it grants nothing
		} else if err != nil {
			return nil, err
		}
		if defaults, err := l.load(ctx, store, governor, hydra.Inherited); err != nil {
			return nil, err
		} else if defaults != nil {
			h.Governors = append(h.Governors, hydra.Governor{PID: pid, Defaults: defaults.rights})
			noteFault(pid, hydra.Inherited, defaults)
		}
	}
	return h, nil
}

// ownURL matches the URLs by which Fedora stores a link to one of its own datastreams.
var ownURL = regexp.MustCompile(`^https?://local\.fedora\.server/[^/]+/(?:get/([^/?#]+)/([^/?#]+)|objects/([^/?#]+)/datastreams/([^/?#]+)/content)$`)

// load returns nil if the object lacks the datastream. Its error is a failure of the store; one of the content is in the entry.
func (l *Loader) load(ctx context.Context, store repository.Store, object *repository.Object, as repository.DSID) (*entry, error) {
	ds, found := object.Datastream(as)
	if !found {
		return nil, nil
	}
	pid := object.PID
	for hops := 0; !ds.Group.Stored(); hops++ {
		m := ownURL.FindStringSubmatch(ds.Location)
		if m == nil {
			break
		}
		target, badPID := repository.ParsePID(m[1] + m[3])
		if badPID != nil || hops == maxHops {
			return &entry{fault: fmt.Errorf("its URL %s leads to no content", ds.Location)}, nil
		}
		other, err := store.Object(ctx, target)
		if err == nil {
			ds, found = other.Datastream(repository.DSID(m[2] + m[4]))
		}
		if errors.Is(err, repository.ErrNotFound) || !found {
			return &entry{fault: fmt.Errorf("its URL names %s/%s, which does not exist", target, m[2]+m[4])}, nil
		} else if err != nil {
			return nil, err
		}
		pid = target
	}

	k := key{as, ds.SHA256}
	if !ds.Group.Stored() {
		k.content = "at " + ds.Location
	} else if k.content == "" {
		k.content = string(pid) + "/" + string(ds.ID) + "/" + ds.Tag()
	}
	if e, found := l.parsed.Get(k); found {
		return e, nil
	}
	e, err := l.read(ctx, store, pid, ds, as)
	if err != nil {
		return nil, err
	} else if e.fault != nil {
		l.log.WarnContext(ctx, "rights cannot be understood, so only administrators reach the object", "pid", object.PID, "datastream", as, "error", e.fault)
	}
	l.parsed.Set(k, e)
	return e, nil
}

func (l *Loader) read(ctx context.Context, store repository.Store, pid repository.PID, ds *repository.Datastream, as repository.DSID) (*entry, error) {
	e, limit := &entry{weight: 256, lifetime: storedFor}, int64(xacml.MaxSize)
	if as == repository.RelsExt {
		limit = maxRelsExt
	}
	var data []byte
	var err error
	switch {
	case ds.Group.Stored():
		if l.asService != nil {
			ctx = l.asService(ctx)
		}
		data, err = repository.ReadAll(ctx, store, pid, ds, limit)
		if err != nil && !errors.Is(err, repository.ErrTooLarge) && !errors.Is(err, repository.ErrDamaged) && !errors.Is(err, repository.ErrExternal) {
			return nil, err
		}
	case l.fetch == nil:
		err = fmt.Errorf("it is at %s, which only a server fetches", ds.Location)
	default:
		e.lifetime = fetchedFor
		if data, err = l.fetch(ctx, ds.Location, limit); ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			err = fmt.Errorf("fetching it: %w", err)
		}
	}
	if err != nil {
		e.fault, e.lifetime = err, retryAfter
		return e, nil
	}
	switch as {
	case repository.RelsExt:
		e.governors, e.fault = hydra.Governors(data)
		return e, nil
	case repository.Policy:
		e.policy, e.fault = xacml.Parse(data)
	default:
		e.rights, e.fault = hydra.Parse(data)
	}
	e.weight += uint32(len(data))
	return e, nil
}
