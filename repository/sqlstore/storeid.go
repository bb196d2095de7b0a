package sqlstore

import (
	"context"
	"crypto/rand"
	"errors"
)

// pair makes sure that the database and the blob store belong together. With the
// wrong partner all content would seem damaged, and a clean-up would find all of it unused.
func (s *Store) pair(ctx context.Context) error {
	id, err := s.setting(ctx, "id", func() []byte { return []byte(rand.Text()) })
	if err != nil {
		return err
	}
	s.id = string(id)
	// Asked before the owner, since another process sets the owner and then seeds.
	var seeded int
	if err := s.db.queryRow(ctx, selectSeeded).Scan(&seeded); err != nil {
		return s.db.explain(err)
	}
	switch owner, err := s.blobs.Owner(ctx); {
	case err != nil || owner == s.id:
		return err
	case owner != "":
		return errors.New("the place for content belongs to another store's database: name the right database, or a new place")
	case seeded > 0 && s.options.Blobs != nil:
		return errors.New("this store's content is not there: name the place that it was created with, or a whole copy of that")
	default:
		return s.blobs.SetOwner(ctx, s.id)
	}
}

// pingBlobs also notices a shared folder that is no longer mounted.
func (s *Store) pingBlobs(ctx context.Context) error {
	owner, err := s.blobs.Owner(ctx)
	if err == nil && owner != s.id {
		err = errors.New("the place for content is empty, or another store's")
	}
	return err
}
