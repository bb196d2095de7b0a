package repotest_test

import (
	"context"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/repotest"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// A store's own test hands the suite a way to make an empty store.
func ExampleRun() {
	_ = func(t *testing.T) {
		repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) {
			store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = store.Close() })
			return t.Context(), store
		})
	}
}
