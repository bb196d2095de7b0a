package catalog

import (
	"runtime"
	"sync"
	"weak"
)

// memo keeps what was worked out from a value for as long as that value lives.
// A changed model is a new value, so nothing here can go stale.
type memo[K, V any] struct {
	entries sync.Map // weak.Pointer[K] to func() V
}

func (m *memo[K, V]) get(from *K, compute func() V) V {
	key := weak.Make(from)
	entry, found := m.entries.Load(key)
	if !found {
		// OnceValue drops compute after running it, so the entry does not keep from alive.
		if entry, found = m.entries.LoadOrStore(key, sync.OnceValue(compute)); !found {
			runtime.AddCleanup(from, func(key weak.Pointer[K]) { m.entries.Delete(key) }, key)
		}
	}
	return entry.(func() V)()
}
