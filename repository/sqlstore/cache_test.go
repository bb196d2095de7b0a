package sqlstore_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// Writers keep what they wrote, and readers what they read. However they meet, the last commit must be what is kept.
func TestRacesLeaveNoStaleObjectInTheCache(t *testing.T) {
	const pid = "demo:1"
	ctx, store := t.Context(), open(t, t.TempDir())
	must(t, store.Ingest(ctx, repository.NewRecord(pid, "")))
	for round := range 200 {
		var racing sync.WaitGroup
		var failures [5]error
		for i := range 3 {
			racing.Go(func() { _, failures[i] = write(ctx, store, pid, fmt.Sprint(round, i)) })
		}
		racing.Go(func() { _, failures[3] = store.Object(ctx, pid) })
		if round%2 == 0 {
			racing.Go(func() {
				_, failures[4] = store.Modify(ctx, repository.Modification{PID: pid, Label: new(fmt.Sprint(round))})
			})
		}
		racing.Wait()
		must(t, errors.Join(failures[:]...))

		cached, err := store.Object(ctx, pid)
		must(t, err)
		_, forget := store.Passing(ctx, pid)
		forget()
		stored, err := store.Object(ctx, pid)
		must(t, err)
		if diff := cmp.Diff(stored, cached); diff != "" {
			t.Fatalf("round %d:\n%s", round, diff)
		}
	}
}

func TestAClosedStoreOpensNoConnection(t *testing.T) {
	store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()})
	must(t, err)
	must(t, store.Close())
	if _, err := store.Object(t.Context(), "demo:1"); err == nil || errors.Is(err, repository.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}

func TestTheObjectCacheHasItsSize(t *testing.T) {
	for size, wantKept := range map[int64]bool{0: true, 100: false} {
		store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir(), ObjectCache: size})
		must(t, err)
		first, err := store.Object(t.Context(), repository.FedoraObject)
		must(t, err)
		// What does not fit is dropped in the background.
		kept := true
		for tries := 0; kept && (tries < 100 || !wantKept && tries < 20_000); tries++ {
			time.Sleep(time.Millisecond)
			again, err := store.Object(t.Context(), repository.FedoraObject)
			must(t, err)
			kept = again == first
		}
		if must(t, store.Close()); kept != wantKept {
			t.Errorf("with a size of %d, kept is %t", size, kept)
		}
	}
}
