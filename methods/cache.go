package methods

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"io"
	"maps"
	"math"
	"net/http"
	"sync"
	"time"

	"github.com/dsmethods/ecm/repository/cache"
)

// resultCache keeps getters' results in memory, and lets identical calls share a request.
type resultCache struct {
	results  cache.Cache[cacheKey, *kept]
	maxEntry int64

	mu      sync.Mutex
	flights map[cacheKey]*flight
}

// kept is a whole result, or the note that a call's result cannot be kept.
type kept struct {
	header   http.Header
	body     []byte
	pass     bool
	lifetime time.Duration
}

// entryOverhead is about what an entry takes beside its content.
const entryOverhead = 768

func (k *kept) weight() uint32 {
	weight := entryOverhead + cap(k.body)
	for _, values := range k.header {
		for _, value := range values {
			weight += len(value)
		}
	}
	return uint32(weight)
}

func (k *kept) result() *Result {
	body := &keptBody{}
	body.Reset(k.body)
	return &Result{Status: http.StatusOK, Header: maps.Clone(k.header), Length: int64(len(k.body)), Body: body, Cached: true}
}

type keptBody struct{ bytes.Reader }

func (*keptBody) Close() error { return nil }

// flight is a request under way. Its outcome is there when done is closed: an entry, an error,
// or neither if the caller who made the request left.
type flight struct {
	done  chan struct{}
	entry *kept
	err   error
}

func newResultCache(size, maxEntry int64) *resultCache {
	return &resultCache{
		maxEntry: min(maxEntry, size, math.MaxInt32), flights: map[cacheKey]*flight{},
		results: cache.New[cacheKey](size, (*kept).weight, func(k *kept) time.Duration { return k.lifetime }),
	}
}

// sendCached is send for a getter with a cache.
func (b *Binding) sendCached(ctx context.Context, plan *Plan, call *Call) (*Result, error) {
	key, keyed, err := b.cacheKey(ctx, plan, call)
	if err != nil {
		return nil, err
	}
	c := b.service.cache
	for keyed {
		entry, found := c.results.Get(key)
		if !found {
			f, leads := c.join(key)
			if leads {
				return b.lead(ctx, plan, call, key, f)
			}
			select {
			case <-ctx.Done():
				return nil, ctx.Err()
			case <-f.done:
			}
			if entry = f.entry; f.err != nil {
				return nil, f.err
			} else if entry == nil {
				continue
			}
		}
		if entry.pass {
			break
		}
		return entry.result(), nil
	}
	plan.passRange(call.Range)
	return b.send(ctx, plan, call)
}

func (c *resultCache) join(key cacheKey) (f *flight, leads bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f = c.flights[key]; f != nil {
		return f, false
	}
	f = &flight{done: make(chan struct{})}
	// A flight may have ended since the caller looked.
	if entry, found := c.results.Get(key); found {
		f.entry = entry
		close(f.done)
		return f, false
	}
	c.flights[key] = f
	return f, true
}

// lead makes the request for all who wait on f.
func (b *Binding) lead(ctx context.Context, plan *Plan, call *Call, key cacheKey, f *flight) (result *Result, err error) {
	c := b.service.cache
	defer func() {
		if f.entry != nil {
			f.entry.lifetime = b.Method.Cache
			c.results.Set(key, f.entry)
		} else if ctx.Err() == nil {
			f.err = err
		}
		c.mu.Lock()
		delete(c.flights, key)
		c.mu.Unlock()
		close(f.done)
	}()
	if result, err = b.send(ctx, plan, call); err != nil {
		return nil, err
	}
	if result.Status != http.StatusOK || result.Length > c.maxEntry {
		f.entry = &kept{pass: true}
		return result, nil
	}
	data, err := io.ReadAll(io.LimitReader(result.Body, c.maxEntry+1))
	if err == nil && int64(len(data)) > c.maxEntry {
		f.entry = &kept{pass: true}
		result.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(data), result.Body), result.Body}
		return result, nil
	}
	defer result.Body.Close()
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(data)
	result.Header["Etag"] = []string{`"` + base64.RawURLEncoding.EncodeToString(sum[:18]) + `"`}
	f.entry = &kept{header: result.Header.Clone(), body: data}
	return f.entry.result(), nil
}
