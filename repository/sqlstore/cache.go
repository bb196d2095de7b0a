package sqlstore

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/maypok86/otter/v2"

	"github.com/dsmethods/ecm/repository"
)

const (
	objectCacheBytes  = 64 << 20
	contentCacheBytes = 64 << 20
)

// cache remembers objects until they change, and small content, which cannot.
type cache struct {
	objects  *otter.Cache[repository.PID, *repository.Object]
	contents *otter.Cache[string, []byte]
	// A reader notes its object's epoch before it goes to the database, and keeps
	// what it found only if no change has moved the epoch on meanwhile.
	epochs [256]atomic.Uint64
	seed   maphash.Seed
}

func newCache() *cache {
	return &cache{
		seed: maphash.MakeSeed(),
		objects: otter.Must(&otter.Options[repository.PID, *repository.Object]{
			MaximumWeight: objectCacheBytes,
			Weigher:       func(_ repository.PID, o *repository.Object) uint32 { return 400 + 500*uint32(len(o.Datastreams)) },
		}),
		contents: otter.Must(&otter.Options[string, []byte]{
			MaximumWeight: contentCacheBytes,
			Weigher:       func(_ string, data []byte) uint32 { return 200 + uint32(len(data)) },
		}),
	}
}

func (c *cache) epoch(pid repository.PID) *atomic.Uint64 {
	return &c.epochs[maphash.String(c.seed, string(pid))%uint64(len(c.epochs))]
}

func (c *cache) remember(object *repository.Object, epoch uint64) {
	c.objects.Compute(object.PID, func(*repository.Object, bool) (*repository.Object, otter.ComputeOp) {
		if c.epoch(object.PID).Load() != epoch {
			return nil, otter.CancelOp
		}
		return object, otter.WriteOp
	})
}

// forget drops one object, or all for the empty PID.
func (c *cache) forget(pid repository.PID) {
	if pid != "" {
		c.epoch(pid).Add(1)
		c.objects.Invalidate(pid)
		return
	}
	for i := range c.epochs {
		c.epochs[i].Add(1)
	}
	c.objects.InvalidateAll()
}
