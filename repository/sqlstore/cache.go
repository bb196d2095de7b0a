package sqlstore

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/cache"
)

// DefaultObjectCache is room for about 35,000 objects of three datastreams.
const DefaultObjectCache = 64 << 20

const defaultContentCache = 64 << 20

// memory remembers objects until they change, and small content, which cannot.
type memory struct {
	objects  cache.Cache[repository.PID, *repository.Object]
	contents cache.Cache[string, []byte]
	// A reader notes its object's epoch before it goes to the database, and keeps
	// what it found only if no change has moved the epoch on meanwhile.
	epochs [4096]atomic.Uint64
	seed   maphash.Seed
}

func newMemory(objectCacheBytes, contentCacheBytes int64) *memory {
	return &memory{
		seed:     maphash.MakeSeed(),
		objects:  cache.New[repository.PID](objectCacheBytes, func(o *repository.Object) uint32 { return 400 + 500*uint32(len(o.Datastreams)) }, nil),
		contents: cache.New[string](contentCacheBytes, func(data []byte) uint32 { return 200 + uint32(len(data)) }, nil),
	}
}

func (c *memory) epoch(pid repository.PID) *atomic.Uint64 {
	return &c.epochs[maphash.String(c.seed, string(pid))%uint64(len(c.epochs))]
}

func (c *memory) remember(object *repository.Object, epoch uint64) {
	c.objects.SetIf(object.PID, object, func() bool { return c.epoch(object.PID).Load() == epoch })
}

// forget drops one object, or all for the empty PID.
func (c *memory) forget(pid repository.PID) {
	if pid != "" {
		c.epoch(pid).Add(1)
		c.objects.Drop(pid)
		return
	}
	for i := range c.epochs {
		c.epochs[i].Add(1)
	}
	c.objects.Clear()
}
