package sqlstore_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/repotest"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openWith(t testing.TB, options sqlstore.Options) *sqlstore.Store {
	t.Helper()
	store, err := sqlstore.Open(t.Context(), options)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func open(t testing.TB, dir string) *sqlstore.Store {
	t.Helper()
	return openWith(t, sqlstore.Options{Dir: dir})
}

func write(ctx context.Context, store repository.Store, pid repository.PID, content string) (*repository.Datastream, error) {
	return store.Write(ctx, repository.Write{PID: pid, Content: strings.NewReader(content), Datastream: repository.Datastream{
		ID: "OBJ", Group: repository.Managed, State: repository.Active, Versionable: true,
	}})
}

func execSQL(t *testing.T, dir, statement string) {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(dir, "ecm.db")+"?_pragma=busy_timeout(10000)")
	must(t, err)
	defer db.Close()
	_, err = db.Exec(statement)
	must(t, err)
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func TestConformance(t *testing.T) {
	repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) {
		return t.Context(), open(t, filepath.Join(t.TempDir(), "a folder? #1 100%"))
	})
}

func TestSystemModelsArePristineUntilEdited(t *testing.T) {
	store := open(t, t.TempDir())
	_, err := write(t.Context(), store, repository.FedoraObject, "x")
	must(t, err)
	for pid, want := range map[repository.PID]bool{repository.ContentModel: true, repository.FedoraObject: false, "no:such": false} {
		if got, err := store.Pristine(t.Context(), pid); got != want || err != nil {
			t.Errorf("Pristine(%s) = %v, %v", pid, got, err)
		}
	}
}

func TestDamagedContentNeverArrivesWhole(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	must(t, store.Ingest(t.Context(), repository.NewRecord("test:1", "")))
	for _, size := range []int{64 << 10, 64<<10 + 1} {
		content := strings.Repeat("a", size)
		ds, err := write(t.Context(), store, "test:1", content)
		must(t, err)
		if path := filepath.Join(dir, "blobs", ds.SHA256[:2], ds.SHA256[2:4], ds.SHA256); os.Remove(path) == nil {
			must(t, os.WriteFile(path, []byte("b"+content[1:]), 0o600))
		} else {
			execSQL(t, dir, `UPDATE contents SET data = zeroblob(length(data)) WHERE sha256 = '`+ds.SHA256+`'`)
		}
		if data, err := repository.ReadAll(t.Context(), store, "test:1", ds, 1<<20); !errors.Is(err, repository.ErrDamaged) || len(data) == size {
			t.Errorf("of %d damaged bytes, read %d with error %v", size, len(data), err)
		}
		_, err = write(t.Context(), store, "test:1", content)
		must(t, err)
		if data, err := repository.ReadAll(t.Context(), store, "test:1", ds, 1<<20); string(data) != content {
			t.Errorf("writing the same %d bytes again did not mend them: %v", size, err)
		}
	}
}

func TestOneFailureDoesNotSpoilItsGroup(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	execSQL(t, dir, `CREATE TRIGGER fail BEFORE INSERT ON facts WHEN new.pid = 'test:7' BEGIN SELECT RAISE(ABORT, 'no'); END`)
	var writers sync.WaitGroup
	for i := range 40 {
		writers.Go(func() {
			pid := repository.PID(fmt.Sprint("test:", i))
			err := store.Ingest(t.Context(), repository.NewRecord(pid, ""))
			_, missing := store.Object(t.Context(), pid)
			if (err != nil) != (i == 7) || (missing != nil) != (i == 7) {
				t.Errorf("%s: ingest gave %v, reading gave %v", pid, err, missing)
			}
		})
	}
	writers.Wait()
}

func TestInlineXMLLimit(t *testing.T) {
	store := openWith(t, sqlstore.Options{Dir: t.TempDir(), MaxXMLSize: 1000})
	for size, want := range map[int]error{1000: nil, 1001: repository.ErrTooLarge} {
		_, err := store.Write(t.Context(), repository.Write{
			PID: repository.FedoraObject, Datastream: repository.NewCompositeModel(), Content: strings.NewReader("<a>" + strings.Repeat("x", size-7) + "</a>"),
		})
		if !errors.Is(err, want) {
			t.Errorf("%d bytes: got %v, want %v", size, err, want)
		}
	}
}

func checkFilters(t *testing.T, store repository.Store) {
	owned := repository.NewRecord("b:1", "", "m:photo")
	owned.Owner = "bo, ada"
	must(t, store.Ingest(t.Context(), owned))
	must(t, store.Ingest(t.Context(), repository.NewRecord("a:1", "").Add("POLICY", repository.Inline, repository.Version{}, []byte("<p/>"))))
	must(t, store.Ingest(t.Context(), repository.NewRecord("a:x_", "")))
	for want, filters := range map[string][]repository.Filter{
		"":         {},
		"a:x_":     {{Has: []string{"POL*"}, Exclude: true}, {PID: "a:*"}},
		"b:1":      {{Owner: "ada"}, {PID: "a:?"}, {PID: "*:[1]"}, {PID: "a*:_"}},
		"a:1 b:1":  {{Model: "m:ph*"}, {PID: "*:1", Has: []string{"DC", "POLICY"}}},
		"a:1 a:x_": {{PID: "f*", Exclude: true}, {Model: "m:photo", Exclude: true}, {Model: "fedora-system:F*"}},
	} {
		objects, err := store.Objects(t.Context(), repository.Query{Filters: filters})
		must(t, err)
		var pids []string
		for _, o := range objects {
			pids = append(pids, string(o.PID))
		}
		if got := strings.Join(pids, " "); got != want {
			t.Errorf("%+v found %q, want %q", filters, got, want)
		}
	}
}

func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	store, err := sqlstore.Open(ctx, sqlstore.Options{Dir: dir})
	if err != nil {
		panic(err)
	}
	defer store.Close()

	record := repository.NewRecord("demo:1", "A note").
		Add("TEXT", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("first"))
	_ = store.Ingest(ctx, record)
	object, _ := store.Object(ctx, "demo:1")
	read, _ := object.Datastream("TEXT")

	for _, text := range []string{"second", "too late"} {
		written, err := store.Write(ctx, repository.Write{
			PID: "demo:1", Datastream: *read, Content: strings.NewReader(text), Expect: repository.Expect(read),
		})
		if err != nil {
			fmt.Println(err)
			continue
		}
		content, _ := store.Open(ctx, "demo:1", written)
		data, _ := io.ReadAll(content)
		_ = content.Close()
		fmt.Println(written.VersionID, string(data))
	}
	// Output:
	// TEXT.1 second
	// demo:1/TEXT changed after version TEXT.0 was read: read it again and repeat the change
}
