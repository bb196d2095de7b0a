package tree

import (
	"context"
	"sync/atomic"

	"github.com/dsmethods/ecm/repository"
)

// meteredFile counts against the server's memory budget while a file's layout is read. What w10n holds
// of a file grows with what it has read, up to its own limit.
type meteredFile struct {
	repository.Content
	scope context.Context
	left  atomic.Int64
}

func (f *meteredFile) ReadAt(p []byte, offset int64) (int, error) {
	cost := int64(len(p)) * repository.AsBytes
	if err := repository.ReserveMemory(f.scope, min(cost, f.left.Add(-cost)+cost)); err != nil {
		return 0, err
	}
	return f.Content.ReadAt(p, offset)
}
