package repository

import (
	"context"
	"io"
	"sync/atomic"
)

// MemoryBudget bounds what all work under way holds in memory together. Each piece of work has its own limits,
// but without this enough of them at once would still exhaust the machine.
type MemoryBudget struct {
	limit int64
	used  atomic.Int64
}

// NewMemoryBudget returns a budget of limit bytes.
func NewMemoryBudget(limit int64) *MemoryBudget { return &MemoryBudget{limit: limit} }

// Used returns how many bytes are reserved now.
func (b *MemoryBudget) Used() int64 { return b.used.Load() }

// MemoryScope is the context of a piece of work, such as a request. What is reserved in it stays so until Close.
type MemoryScope struct {
	context.Context
	budget *MemoryBudget // nil where nothing is counted
	outer  *MemoryScope
	held   atomic.Int64 // negative once closed
	within atomic.Int64 // held by this scope and by those nested in it
}

type memoryKey struct{}

// Open begins a scope. One that is closed at once still serves [NestMemoryScope], and counts nothing itself.
func (b *MemoryBudget) Open(ctx context.Context) *MemoryScope {
	return &MemoryScope{Context: ctx, budget: b}
}

// NestMemoryScope begins a scope within that of ctx, for memory that is freed sooner.
func NestMemoryScope(ctx context.Context) *MemoryScope {
	s := &MemoryScope{Context: ctx}
	if s.outer, _ = ctx.Value(memoryKey{}).(*MemoryScope); s.outer != nil {
		s.budget = s.outer.budget
	}
	return s
}

// Value implements context.Context.
func (s *MemoryScope) Value(key any) any {
	if key == (memoryKey{}) {
		return s
	}
	return s.Context.Value(key)
}

// Close gives back all that was reserved in the scope.
func (s *MemoryScope) Close() {
	if held := s.held.Swap(-1); held > 0 {
		s.count(-held)
	}
}

// count adds n to the budget's use, and returns that with the share of the work that s belongs to: its outermost open scope.
func (s *MemoryScope) count(n int64) (used, own int64) {
	for outer := s; outer != nil; outer = outer.outer {
		if within := outer.within.Add(n); outer.held.Load() >= 0 {
			own = within
		}
	}
	return s.budget.used.Add(n), own
}

// smallWork is what a scope may always reserve, so that ordinary calls go on while large ones are refused.
const smallWork = 64 << 10

// ReserveMemory counts n bytes against the budget of ctx, if it has one. Past the budget it returns ErrUnavailable.
// Work that is alone is never refused, since trying again would not help it.
func ReserveMemory(ctx context.Context, n int64) error {
	s, _ := ctx.Value(memoryKey{}).(*MemoryScope)
	if s == nil || s.budget == nil || n <= 0 || s.held.Load() < 0 {
		return nil
	}
	if used, own := s.count(n); used > s.budget.limit && used > own && own > smallWork {
		s.count(-n)
		return Errorf(ErrUnavailable, "the server is short of memory: calls under way hold the %s that --max-memory allows them; try again", FormatSize(s.budget.limit))
	}
	for {
		held := s.held.Load()
		if held < 0 { // a goroutine has outlived its request
			s.count(-n)
			return nil
		} else if s.held.CompareAndSwap(held, held+n) {
			return nil
		}
	}
}

// What a byte costs in memory, for [Metered].
const (
	AsBytes = 3  // a buffer grows by copying, and is often copied once more
	AsTree  = 12 // parsed into the nodes of XML or JSON
)

// Metered returns a reader for content that will be held in memory. It reserves cost bytes for each one read.
func Metered(ctx context.Context, r io.Reader, cost int64) io.Reader { return &metered{ctx, r, cost} }

type metered struct {
	ctx  context.Context
	r    io.Reader
	cost int64
}

func (m *metered) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	if refusal := ReserveMemory(m.ctx, int64(n)*m.cost); refusal != nil {
		return 0, refusal
	}
	return n, err
}
