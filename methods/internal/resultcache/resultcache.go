// Package resultcache keeps getters' results in memory, and lets identical calls that arrive together share one request.
package resultcache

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

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/cache"
)

// Cache is safe for concurrent use.
type Cache struct {
	results  cache.Cache[Key, *entry]
	maxEntry int64

	mu      sync.Mutex
	flights map[Key]*flight
}

// entry is a whole result, or a marker that the call's result cannot be cached.
type entry struct {
	header      http.Header
	body        []byte
	uncacheable bool
	lifetime    time.Duration
}

// entryOverhead is about what an entry takes beside its content.
const entryOverhead = 768

func (e *entry) weight() uint32 {
	weight := entryOverhead + cap(e.body)
	for _, values := range e.header {
		for _, value := range values {
			weight += len(value)
		}
	}
	return uint32(weight)
}

func (e *entry) result() *answer.Result {
	body := &entryBody{}
	body.Reset(e.body)
	return &answer.Result{Status: http.StatusOK, Header: maps.Clone(e.header), Length: int64(len(e.body)), Body: body, Cached: true}
}

type entryBody struct{ bytes.Reader }

func (*entryBody) Close() error { return nil }

// flight is a request under way. Its outcome is there when done is closed: an entry, an error,
// or neither if the caller who made the request left.
type flight struct {
	done  chan struct{}
	entry *entry
	err   error
}

// New returns a cache of size bytes, which keeps no result larger than maxEntry.
func New(size, maxEntry int64) *Cache {
	return &Cache{
		maxEntry: min(maxEntry, size, math.MaxInt32), flights: map[Key]*flight{},
		results: cache.New[Key](size, (*entry).weight, func(e *entry) time.Duration { return e.lifetime }),
	}
}

// Get returns the result for key, and calls send if it has none. If an earlier call has shown
// that the result cannot be cached, it returns neither a result nor an error, and does not call send.
func (c *Cache) Get(ctx context.Context, key Key, lifetime time.Duration, send func() (*answer.Result, error)) (*answer.Result, error) {
	e, _ := c.results.Get(key)
	for e == nil {
		f, leads := c.join(key)
		if leads {
			return c.lead(ctx, key, lifetime, f, send)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-f.done:
		}
		if e = f.entry; f.err != nil {
			return nil, f.err
		}
	}
	if e.uncacheable {
		return nil, nil
	}
	return e.result(), nil
}

func (c *Cache) join(key Key) (f *flight, leads bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f = c.flights[key]; f != nil {
		return f, false
	}
	f = &flight{done: make(chan struct{})}
	// A flight may have ended since the caller looked.
	if e, found := c.results.Get(key); found {
		f.entry = e
		close(f.done)
		return f, false
	}
	c.flights[key] = f
	return f, true
}

// lead makes the request for all who wait on f.
func (c *Cache) lead(ctx context.Context, key Key, lifetime time.Duration, f *flight, send func() (*answer.Result, error)) (result *answer.Result, err error) {
	defer func() {
		if f.entry != nil {
			f.entry.lifetime = lifetime
			c.results.Set(key, f.entry)
		} else if ctx.Err() == nil {
			f.err = err
		}
		c.mu.Lock()
		delete(c.flights, key)
		c.mu.Unlock()
		close(f.done)
	}()
	if result, err = send(); err != nil {
		return nil, err
	}
	if result.Status != http.StatusOK || result.Length > c.maxEntry {
		f.entry = &entry{uncacheable: true}
		return result, nil
	}
	data, err := io.ReadAll(repository.Metered(ctx, io.LimitReader(result.Body, c.maxEntry+1), repository.AsBytes))
	if err == nil && int64(len(data)) > c.maxEntry {
		f.entry = &entry{uncacheable: true}
		answer.Prepend(result, bytes.NewReader(data))
		return result, nil
	}
	defer result.Body.Close()
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(data)
	delete(result.Header, "Last-Modified") // only the ETag decides whether a caller's copy is current
	result.Header["Etag"] = []string{`"` + base64.RawURLEncoding.EncodeToString(sum[:18]) + `"`}
	f.entry = &entry{header: result.Header.Clone(), body: data}
	return f.entry.result(), nil
}
