// Package cache is the one kind of memory cache: bounded by weight, and safe for concurrent use.
//
// It is otter behind an interface. A struct that holds otter's own generic type
// has it compiled again in every package that imports that struct's, which made
// each of them take seconds.
package cache

import (
	"time"

	"github.com/maypok86/otter/v2"
)

// Cache keeps the values that are most in use.
type Cache[K comparable, V any] interface {
	// Get returns the value for a key, if it is kept.
	Get(key K) (V, bool)
	// Set keeps a value.
	Set(key K, value V)
	// SetIf keeps a value if current holds. No Drop of the key comes between the two.
	SetIf(key K, value V, current func() bool)
	// Drop forgets a key.
	Drop(key K)
	// Clear forgets all keys.
	Clear()
}

// New returns a cache whose values weigh at most limit together. Each is kept
// for at most its lifetime. If that is nil, none expires.
func New[K comparable, V any](limit int64, weigh func(V) uint32, lifetime func(V) time.Duration) Cache[K, V] {
	options := &otter.Options[K, V]{MaximumWeight: uint64(limit), Weigher: func(_ K, value V) uint32 { return weigh(value) }}
	if lifetime != nil {
		options.ExpiryCalculator = otter.ExpiryWritingFunc(func(e otter.Entry[K, V]) time.Duration { return lifetime(e.Value) })
	}
	return bounded[K, V]{otter.Must(options)}
}

type bounded[K comparable, V any] struct{ values *otter.Cache[K, V] }

func (b bounded[K, V]) Get(key K) (V, bool) { return b.values.GetIfPresent(key) }

func (b bounded[K, V]) Set(key K, value V) { b.values.Set(key, value) }

func (b bounded[K, V]) SetIf(key K, value V, current func() bool) {
	b.values.Compute(key, func(V, bool) (V, otter.ComputeOp) {
		if current() {
			return value, otter.WriteOp
		}
		return value, otter.CancelOp
	})
}

func (b bounded[K, V]) Drop(key K) { b.values.Invalidate(key) }

func (b bounded[K, V]) Clear() { b.values.InvalidateAll() }
