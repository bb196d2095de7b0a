package ocfl

import (
	"context"
	"hash/maphash"
	"iter"
	"slices"
	"sync"
)

// visited is a set of folders, in eight bytes for each.
type visited struct {
	seed   maphash.Seed
	mu     sync.Mutex
	hashes []uint64
}

func (v *visited) add(dir string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.hashes = append(v.hashes, maphash.String(v.seed, dir))
}

// Unvisited is like [Objects], but leaves out unread those that [Root.Current] has been asked for so far.
func (r *Root) Unvisited(ctx context.Context) iter.Seq2[string, error] {
	r.visited.mu.Lock()
	defer r.visited.mu.Unlock()
	hashes := r.visited.hashes
	slices.Sort(hashes)
	return objectsExcept(ctx, r.dir, func(dir string) bool {
		// The seed is new in each run, so the next run finds a folder whose hash has met another's.
		_, found := slices.BinarySearch(hashes, maphash.String(r.visited.seed, dir))
		return found
	})
}
