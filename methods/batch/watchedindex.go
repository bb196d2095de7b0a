package batch

import (
	"context"

	"github.com/dsmethods/ecm/repository/index"
)

// Find implements index.Store, where the store that is watched does.
func (s *Watched) Find(ctx context.Context, q index.Query) ([]*index.Entry, error) {
	return index.Of(s.Store).Find(ctx, q)
}

// TextLags implements index.Store.
func (s *Watched) TextLags(ctx context.Context) (bool, error) { return index.Of(s.Store).TextLags(ctx) }
