package server_test

import (
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// BenchmarkSearch asks for a page from 100,000 objects. The last five alone have the word, the model and the owner.
func BenchmarkSearch(b *testing.B) {
	const objects = 100_000
	data := ecmtest.NewData(b)
	var writers errgroup.Group
	writers.SetLimit(256)
	for n := range objects {
		record := repository.NewRecord(repository.PID(fmt.Sprintf("item:%06d", n)), fmt.Sprint("Photograph ", n), "model:common")
		if n >= objects-5 {
			record = repository.NewRecord(record.PID, "A rarity", "model:rare")
			record.Owner = ecmtest.Reader
		}
		writers.Go(func() error { return data.Store.Ingest(b.Context(), record) })
	}
	ecmtest.Must(b, writers.Wait())
	for _, c := range []struct{ name, allowed, query string }{
		{"first page", "rae, *", "?after=item:099900"},
		{"a rare word", "rae, *", "?q=rarity"},
		{"a rare model", "rae, *", "?model=model:rare"},
		{"may see a few PIDs", "rae, item:09999*", ""},
		{"may see one model", "rae, model=model:rare", ""},
		{"may see only their own", "role:owner, *", ""},
	} {
		b.Run(c.name, func(b *testing.B) {
			data.SetRules("p, " + c.allowed + ", *, getDatastreamDissemination, allow\np, rae, *, *, *, deny")
			s := ecmtest.Start(b, "--data", data.Dir).As(ecmtest.Reader)
			for b.Loop() {
				s.Get("/ecm"+c.query).Want(200, "item:099999")
			}
		})
	}
}
