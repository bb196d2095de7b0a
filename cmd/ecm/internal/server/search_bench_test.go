package server_test

import (
	"errors"
	"flag"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

var (
	searchObjects = flag.Int("search-objects", 1_000_000, "objects in the larger store of BenchmarkSearch; the smaller has a tenth")
	searchStores  = flag.String("search-stores", "", "`folder` that keeps those stores for the next run")
)

// fillForSearch adds the objects that a store lacks. The last five alone have the rare word, model, owner and collection.
func fillForSearch(b *testing.B, dir string, objects int) {
	store, err := sqlstore.Open(b.Context(), sqlstore.Options{Dir: dir})
	ecmtest.Must(b, err)
	held, err := store.Count(b.Context())
	ecmtest.Must(b, err)
	var writers errgroup.Group
	writers.SetLimit(256)
	for n := max(0, int(held)-5000); n < objects; n++ {
		label, kind := fmt.Sprint("Photograph ", n, " of place", n%1000), "common"
		if n >= objects-5 {
			label, kind = "A rarity", "rare"
		}
		record := ecmtest.Related(repository.PID(fmt.Sprintf("item:%07d", n)), label,
			`<model:hasModel rdf:resource="info:fedora/model:`+kind+`"/>`+ecmtest.MemberOf(repository.PID("set:"+kind)))
		record.Owner = map[string]string{"common": ecmtest.Curator, "rare": ecmtest.Reader}[kind]
		writers.Go(func() error {
			if err := store.Ingest(b.Context(), record); !errors.Is(err, repository.ErrExists) {
				return err
			}
			return nil
		})
	}
	ecmtest.Must(b, errors.Join(writers.Wait(), store.Close()))
}

// BenchmarkSearch asks two servers in turn for a first page. It reports the median times, and their ratio.
func BenchmarkSearch(b *testing.B) {
	var dirs [2]string
	for i, objects := range []int{*searchObjects / 10, *searchObjects} {
		if dirs[i] = b.TempDir(); *searchStores != "" {
			dirs[i] = filepath.Join(*searchStores, fmt.Sprint(objects))
		}
		fillForSearch(b, dirs[i], objects)
	}
	members := url.QueryEscape(`SELECT ?o ?l { ?o ?p <info:fedora/set:rare> ; <fedora-model:label> ?l ; <fedora-model:state> <fedora-model:Active> } ORDER BY ?l`)
	for _, c := range []struct{ name, allowed, path string }{
		{"everything", "rae, *", "/ecm"},
		{"rare word", "rae, *", "/ecm?search=rarity"},
		{"common word", "rae, *", "/ecm?search=photograph"},
		{"two words", "rae, *", "/ecm?search=photograph+place7&limit=50"},
		{"rare part of a label", "rae, *", "/ecm?q=rarit"},
		{"rare model", "rae, *", "/ecm?model=model:rare"},
		{"common model", "rae, *", "/ecm?model=model:common"},
		{"rare owner", "rae, *", "/ecm?owner=rae"},
		{"common owner", "rae, *", "/ecm?owner=ada"},
		{"small collection", "rae, *", "/ecm?collection=set:rare"},
		{"large collection", "rae, *", "/ecm?collection=set:common"},
		{"large collection in the console", "rae, *", "/console/?collection=set:common"},
		{"small collection in SPARQL", "rae, *", "/fedora/risearch?lang=sparql&query=" + members},
		{"may see one model", "rae, model=model:rare", "/ecm"},
		{"may see only their own", "role:owner, *", "/ecm"},
	} {
		b.Run(c.name, func(b *testing.B) {
			access := ecmtest.NewData(b).SetRules("p, " + c.allowed + ", *, getDatastreamDissemination, allow\np, rae, *, *, *, deny")
			var clients [2]ecmtest.Client
			for i, dir := range dirs {
				for _, name := range []string{"policy.csv", "users.htpasswd"} {
					text, err := os.ReadFile(filepath.Join(access.Dir, name))
					ecmtest.Must(b, errors.Join(err, os.WriteFile(filepath.Join(dir, name), text, 0o600)))
				}
				clients[i] = ecmtest.Start(b, "--data", dir).As(ecmtest.Reader)
			}
			var ms [2][]float64
			for b.Loop() {
				for i, client := range clients {
					start := time.Now()
					client.Get(c.path).Want(200, "item:0")
					ms[i] = append(ms[i], time.Since(start).Seconds()*1000)
				}
			}
			median := func(i int) float64 { return slices.Sorted(slices.Values(ms[i]))[len(ms[i])/2] }
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(0), "ms-small")
			b.ReportMetric(median(1), "ms-large")
			b.ReportMetric(median(1)/median(0), "large/small")
		})
	}
}
