package sqlstore_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func large(mark string) string { return mark + strings.Repeat(".", 70_000) }

func fill(t *testing.T, store *sqlstore.Store, pid repository.PID, contents ...string) (last *repository.Datastream) {
	t.Helper()
	must(t, store.Ingest(t.Context(), repository.NewRecord(pid, "")))
	for _, content := range contents {
		var err error
		last, err = write(t.Context(), store, pid, content)
		must(t, err)
	}
	return last
}

func damage(t *testing.T, store *sqlstore.Store) (found []string) {
	t.Helper()
	must(t, store.Verify(t.Context(), func(c sqlstore.Checked) {
		if c.Damage != nil {
			found = append(found, fmt.Sprint(c.PID, "/", c.Datastream, "/", c.Version))
		}
	}))
	slices.Sort(found)
	return found
}

func TestVerifyAndBackupNameWhatIsDamaged(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	gone, small := fill(t, store, "test:gone", "sound", large("gone")), fill(t, store, "test:small", "small")
	fill(t, store, "test:rows", "one", "two")
	fill(t, store, "test:record")
	if found := damage(t, store); found != nil {
		t.Fatalf("in a sound store: %v", found)
	}
	must(t, os.Remove(filepath.Join(dir, "blobs", gone.SHA256[:2], gone.SHA256[2:4], gone.SHA256)))
	execSQL(t, dir, `UPDATE contents SET data = 'smell' WHERE sha256 = '`+small.SHA256+`';
		DELETE FROM versions WHERE pid = 'test:rows' AND dsid = 'OBJ' AND seq = 1; UPDATE objects SET profile = '{' WHERE pid = 'test:record'`)
	if got := fmt.Sprint(damage(t, store)); got != "[test:gone/OBJ/OBJ.1 test:record// test:rows/OBJ/ test:small/OBJ/OBJ.0]" {
		t.Errorf("found %s", got)
	}
	var reports []sqlstore.Checked
	must(t, store.Backup(t.Context(), t.TempDir(), func(c sqlstore.Checked) { reports = append(reports, c) }))
	if len(reports) != 1 || reports[0].PID != "test:gone" || !errors.Is(reports[0].Damage, repository.ErrDamaged) {
		t.Errorf("the backup reported %+v", reports)
	}
}

func TestCleanUpTakesOnlyWhatIsUnused(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store := openWith(t, options)
		fill(t, store, "test:kept", "shared", large("shared"))
		fill(t, store, "test:purged", "shared", large("shared"), "own", large("own"))
		must(t, store.Purge(t.Context(), "test:purged"))
		// Within the grace go its Dublin Core and "own", and then the large one.
		for i, grace := range []time.Duration{time.Hour, 0, 0} {
			if removed, err := store.CleanUp(t.Context(), grace); err != nil || removed.Contents != 2-i {
				t.Errorf("clean-up %d removed %+v: %v", i, removed, err)
			}
		}
		if found := damage(t, store); found != nil {
			t.Errorf("the clean-up took %v", found)
		}
	})
}

// With no grace at all, the clean-up aims at the very content that writers are about to commit.
func TestCleanUpBesideWrites(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store, cleaner := openWith(t, options), openWith(t, options)
		fill(t, store, "test:1")
		done, stop := context.WithCancel(t.Context())
		var cleaning, writers sync.WaitGroup
		cleaning.Go(func() {
			for done.Err() == nil {
				if _, err := cleaner.CleanUp(t.Context(), 0); err != nil {
					t.Error(err)
				}
			}
		})
		for w := range 4 {
			writers.Go(func() {
				for i := 0; i < 10; {
					if _, err := write(t.Context(), store, "test:1", large(fmt.Sprint(w, i))); err == nil {
						i++
					} else if !errors.Is(err, repository.ErrUnavailable) {
						t.Error(err)
						return
					}
				}
			})
		}
		writers.Wait()
		stop()
		cleaning.Wait()
		if found := damage(t, store); found != nil {
			t.Errorf("the clean-up took %v", found)
		}
	})
}

func TestBackupOfALiveStoreIsOneMoment(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store := openWith(t, options)
		fill(t, store, "test:1", "", large("first"))
		done, stop := context.WithCancel(t.Context())
		var writing sync.WaitGroup
		writing.Go(func() {
			for i := 0; done.Err() == nil; i++ {
				if _, err := write(t.Context(), store, "test:1", fmt.Sprint(i)); err != nil {
					t.Error(err)
				}
			}
		})
		dir := t.TempDir()
		interrupted, interrupt := context.WithCancel(t.Context())
		_ = store.Backup(interrupted, dir, func(sqlstore.Checked) { interrupt() })
		if !sqlstore.Exists(dir) {
			must(t, store.Backup(t.Context(), dir, func(sqlstore.Checked) {}))
		}
		stop()
		writing.Wait()
		if err := store.Backup(t.Context(), dir, nil); err == nil {
			t.Error("a backup was overwritten")
		}
		if left, _ := filepath.Glob(filepath.Join(dir, "*unfinished*")); len(left) > 0 {
			t.Errorf("a finished backup still has %v", left)
		}

		backup := open(t, dir)
		object, err := backup.Object(t.Context(), "test:1")
		must(t, err)
		history, err := backup.History(t.Context(), "test:1", "OBJ")
		must(t, err)
		if current, _ := object.Datastream("OBJ"); current.Tag() != history[0].Tag() || damage(t, backup) != nil {
			t.Errorf("the backup is at %s, its history at %s; damage: %v", current.VersionID, history[0].VersionID, damage(t, backup))
		}
	})
}

func TestCopyResumesAndOverwritesNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		source, target := open(t, t.TempDir()), openWith(t, options)
		outcomes := func() map[repository.PID]string {
			all := map[repository.PID]string{}
			must(t, source.CopyTo(t.Context(), target, func(c sqlstore.Copied) { all[c.PID] = fmt.Sprint(c.Unchanged, c.Err != nil) }))
			return all
		}
		for _, pid := range []repository.PID{"test:same", "test:grown", "test:forked"} {
			fill(t, source, pid, "small", large(string(pid)))
		}
		reserved, err := source.NextPIDs(t.Context(), "new", 1)
		must(t, err)
		outcomes()
		_, err = write(t.Context(), source, "test:grown", "more")
		must(t, err)
		_, err = write(t.Context(), target, "test:forked", "only here")
		must(t, err)
		if got := outcomes(); got["test:same"] != "true false" || got["test:grown"] != "false false" || got["test:forked"] != "false true" {
			t.Errorf("unchanged and failed: %v", got)
		}
		for _, pid := range []repository.PID{"test:grown", "test:forked"} {
			if history, err := target.History(t.Context(), pid, "OBJ"); len(history) != 3 {
				t.Errorf("%s has %d versions: %v", pid, len(history), err)
			}
		}
		if next, _ := target.NextPIDs(t.Context(), "new", 1); slices.Equal(next, reserved) || damage(t, target) != nil {
			t.Errorf("the next PID is %v; damage: %v", next, damage(t, target))
		}
	})
}

func TestAFailingStepUndoesItsWrite(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store := openWith(t, options)
		fill(t, store, "test:1", "first")
		refusal := errors.New("no")
		_, err := write(sqlstore.Along(t.Context(), func(context.Context, *sql.Tx) error { return refusal }), store, "test:1", "second")
		if history, _ := store.History(t.Context(), "test:1", "OBJ"); !errors.Is(err, refusal) || len(history) != 1 {
			t.Errorf("got %v, and %d versions", err, len(history))
		}
	})
}
