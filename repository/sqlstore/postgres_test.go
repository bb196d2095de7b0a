package sqlstore_test

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
	"github.com/dsmethods/ecm/repository/repotest"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func onPostgres(t *testing.T) sqlstore.Options {
	blobs, err := blob.OpenDir(t.TempDir())
	must(t, err)
	return sqlstore.Options{Database: testserver.Postgres(t), Blobs: blobs}
}

// onEachEngine runs a test with the options of a new store, which it may open more than once.
func onEachEngine(t *testing.T, test func(*testing.T, sqlstore.Options)) {
	t.Run("SQLite", func(t *testing.T) { test(t, sqlstore.Options{Dir: t.TempDir()}) })
	t.Run("PostgreSQL", func(t *testing.T) { test(t, onPostgres(t)) })
}

// A cluster that was made under the C locale has the encoding SQL_ASCII, and gives it to its connections.
func TestADatabaseWithoutAnEncodingOpens(t *testing.T) {
	t.Setenv("PGOPTIONS", "-c client_encoding=SQL_ASCII")
	fill(t, openWith(t, onPostgres(t)), "test:1", "", "café")
}

func TestConformanceOnPostgresAndAFolder(t *testing.T) {
	repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) { return t.Context(), openWith(t, onPostgres(t)) })
}

func TestConformanceOnPostgresAndS3(t *testing.T) {
	repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) {
		server := testserver.NewS3(t)
		options := server.Options()
		server.MinPart, options.PartSize = 100_000, 100_000
		blobs, err := blob.OpenS3(options)
		must(t, err)
		return t.Context(), openWith(t, sqlstore.Options{Database: testserver.Postgres(t), Blobs: blobs})
	})
}

func TestStoresOpenedTogetherSeeEachOther(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		var stores [4]*sqlstore.Store
		var opening sync.WaitGroup
		for i := range stores {
			opening.Go(func() { stores[i] = openWith(t, options) })
		}
		opening.Wait()
		models := repository.NewModels(stores[1], 1<<20, 0)
		stores[1].OnChange(models.Forget)
		change := func(text string) {
			_, err := stores[0].Write(t.Context(), repository.Write{PID: repository.FedoraObject, Datastream: repository.NewCompositeModel(), Content: strings.NewReader(text)})
			must(t, err)
			eventually(t, "the other store sees "+text, func() bool {
				lineage, err := models.Lineage(t.Context(), nil)
				return err == nil && string(lineage.Models[0].Composite) == text
			})
		}
		change("<first/>")
		change("<second/>")
		if options.Database != "" {
			_, err := stores[0].Handles().Writer.Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
				WHERE datname = current_database() AND (query LIKE 'LISTEN%' OR query LIKE '-- ping%') AND pid <> pg_backend_pid()`)
			must(t, err)
			change("<while-nobody-listens/>")
		}
	})
}

func TestNewerFormatIsRefused(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		_, err := openWith(t, options).Handles().Writer.Exec(`INSERT INTO store_format (version_id, is_applied) VALUES (999, true)`)
		must(t, err)
		if _, err := sqlstore.Open(t.Context(), options); err == nil || !strings.Contains(err.Error(), "newer release") {
			t.Fatalf("got %v", err)
		}
	})
}

func TestFilters(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) { checkFilters(t, openWith(t, options)) })
}

func TestAnotherStoresContentIsRefused(t *testing.T) {
	ours, err := blob.OpenDir(t.TempDir())
	must(t, err)
	empty, err := blob.OpenDir(t.TempDir())
	must(t, err)
	dir := t.TempDir()
	openWith(t, sqlstore.Options{Dir: dir, Blobs: ours})
	for want, options := range map[string]sqlstore.Options{"another store": {Dir: t.TempDir(), Blobs: ours}, "is not there": {Dir: dir, Blobs: empty}} {
		if _, err := sqlstore.Open(t.Context(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
