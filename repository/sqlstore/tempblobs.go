package sqlstore

import (
	"context"
	"io"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// PutLoose keeps content that no version refers to yet, where every process on
// the store finds it. The clean-up removes it once its grace period is over.
func (s *Store) PutLoose(ctx context.Context, r io.Reader) (blob.Ref, error) {
	return s.blobs.Put(ctx, r)
}

// OpenLoose returns what [Store.PutLoose] kept, or ErrDamaged if it is gone.
func (s *Store) OpenLoose(ctx context.Context, ref blob.Ref) (repository.Content, error) {
	return s.blobs.Open(ctx, ref)
}
