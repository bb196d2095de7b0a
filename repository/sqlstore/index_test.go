package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/index"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func phrases(t *testing.T, search string) []index.Phrase {
	parsed, err := index.ParseWords(search)
	must(t, err)
	return parsed
}

// matches pages through a query, and judges the candidates as the guard does.
func matches(t *testing.T, store *sqlstore.Store, q index.Query) (pids []repository.PID) {
	t.Helper()
	for q.Limit = 3; ; {
		page, err := store.Find(t.Context(), q)
		must(t, err)
		for _, e := range page {
			fits, err := q.Check(t.Context(), store, e)
			if must(t, err); fits {
				pids = append(pids, e.PID)
			}
			q.After = e.Position
		}
		if len(page) < q.Limit {
			return pids
		}
	}
}

func awaitText(t *testing.T, store *sqlstore.Store) {
	eventually(t, "all text is indexed", func() bool {
		var queued int
		must(t, store.Handles().Reader.QueryRow(`SELECT count(*) FROM index_text_queue`).Scan(&queued))
		return queued == 0
	})
}

func damages(t *testing.T, store *sqlstore.Store) (found []string) {
	must(t, store.Verify(t.Context(), func(c sqlstore.Checked) {
		if c.Damage != nil {
			found = append(found, c.Damage.Error())
		}
	}))
	return found
}

func put(t *testing.T, store *sqlstore.Store, pid repository.PID, id repository.DSID, mimeType, content string) {
	_, err := store.Write(t.Context(), repository.Write{PID: pid, Content: strings.NewReader(content), Datastream: repository.Datastream{
		ID: id, Group: repository.Managed, State: repository.Active, Versionable: true, Version: repository.Version{MIMEType: mimeType},
	}})
	must(t, err)
}

func TestIndexAgreesWithAListAfterRandomWrites(t *testing.T) {
	type facts struct{ label, text, owner, collection string }
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store, random, known := openWith(t, options), rand.New(rand.NewPCG(18, 1)), map[repository.PID]*facts{}
		pick := func(from ...string) string { return from[random.IntN(len(from))] }
		word := func() string { return pick("gull", "tern", "skua", "auk") }
		for step := range 150 {
			pid := repository.PID(fmt.Sprint("my:", random.IntN(20)))
			switch f, choice := known[pid], random.IntN(9); {
			case f == nil:
				known[pid] = &facts{label: word()}
				must(t, store.Ingest(t.Context(), repository.NewRecord(pid, "")))
				_, err := store.Modify(t.Context(), repository.Modification{PID: pid, Label: &known[pid].label})
				must(t, err)
			case choice < 2:
				f.label, f.owner = word(), pick("ada", "rae")
				_, err := store.Modify(t.Context(), repository.Modification{PID: pid, Label: &f.label, Owner: &f.owner})
				must(t, err)
			case choice < 4:
				f.text = word()
				put(t, store, pid, "OCR", "text/plain", f.text)
			case choice < 7:
				f.collection = pick("c:a", "c:b")
				put(t, store, pid, repository.RelsExt, "application/rdf+xml", `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
					<rdf:Description rdf:about="`+pid.URI()+`"><isMemberOf xmlns="info:fedora/fedora-system:def/relations-external#"
					rdf:resource="info:fedora/`+f.collection+`"/></rdf:Description></rdf:RDF>`)
			case choice == 7 && f.text != "":
				f.text = ""
				_, err := store.PurgeVersions(t.Context(), pid, "OCR", time.Time{}, time.Time{})
				must(t, err)
			case choice == 8:
				delete(known, pid)
				must(t, store.Purge(t.Context(), pid))
			}
			if step%50 != 49 {
				continue
			}
			awaitText(t, store)
			for range 60 {
				search, collection, owner, part := pick("", word(), word()), pick("", "", "c:a"), pick("", "", "ada"), pick("", "", "y:1", "ul")
				q := index.Query{Collection: repository.PID(collection), Owner: owner, Text: part, WithoutModels: true, Order: index.Order(random.IntN(5))}
				if search != "" {
					q.Words = phrases(t, search)
				}
				var want []repository.PID
				for pid, f := range known {
					if slices.Contains([]string{"", f.label, f.text}, search) && slices.Contains([]string{"", f.collection}, collection) &&
						slices.Contains([]string{"", f.owner}, owner) && strings.Contains(string(pid)+"\n"+f.label, part) {
						want = append(want, pid)
					}
				}
				got := matches(t, store, q)
				slices.Sort(got)
				if slices.Sort(want); !slices.Equal(got, want) {
					t.Fatalf("%+v finds %v, want %v", q, got, want)
				}
			}
		}
		if found := damages(t, store); found != nil {
			t.Error(found)
		}
	})
}

func TestWritesOfAnOlderReleaseReachTheIndex(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store := openWith(t, options)
		must(t, store.Ingest(t.Context(), repository.NewRecord("my:1", "gull")))
		must(t, store.Ingest(t.Context(), repository.NewRecord("my:2", "tern")))
		// An older release names neither the column revision nor the index's tables.
		for _, c := range []struct{ statement, want string }{
			{`INSERT INTO objects (pid, search, pristine, profile) SELECT 'my:3', search, 0, profile FROM objects WHERE pid = 'my:2'`, "[my:2 my:3]"},
			{`UPDATE objects SET profile = (SELECT profile FROM objects WHERE pid = 'my:2') WHERE pid = 'my:1'`, "[my:1 my:2 my:3]"},
			{`DELETE FROM objects WHERE pid = 'my:2'`, "[my:1 my:3]"},
		} {
			_, err := store.Handles().Writer.Exec(c.statement)
			must(t, err)
			if got := fmt.Sprint(matches(t, store, index.Query{Words: phrases(t, "tern")})); got != c.want {
				t.Errorf("after %s: found %s", c.statement, got)
			}
		}
	})
}

func TestVerifyFindsAndReindexMendsAWrongIndex(t *testing.T) {
	onEachEngine(t, func(t *testing.T, options sqlstore.Options) {
		store := openWith(t, options)
		must(t, store.Ingest(t.Context(), repository.NewRecord("my:1", "gull", "my:model")))
		put(t, store, "my:1", "OCR", "text/plain", "tern")
		const row = `(SELECT id FROM index_objects WHERE pid = 'my:1')`
		for statement, fault := range map[string]string{
			`DELETE FROM index_objects WHERE pid = 'my:1'`:                 "is missing",
			`UPDATE index_objects SET label_order = '' WHERE pid = 'my:1'`: "is out of date",
			`DELETE FROM facts WHERE pid = 'my:1'`:                         "wrong models",
			`DELETE FROM index_metadata WHERE rowid = ` + row:              "wrong words",
			`DELETE FROM index_text WHERE rowid = ` + row:                  "wrong text",
		} {
			awaitText(t, store)
			_, err := store.Handles().Writer.Exec(statement)
			must(t, err)
			if found := damages(t, store); len(found) != 1 || !strings.Contains(found[0], fault) {
				t.Errorf("after %s: %q", statement, found)
			}
			must(t, store.Reindex(t.Context(), func(_, _ int64) {}))
			if found := damages(t, store); found != nil || len(matches(t, store, index.Query{Words: phrases(t, "gull tern"), Model: "my:model"})) != 1 {
				t.Errorf("not mended after %s: %q", statement, found)
			}
		}
	})
}

func TestInterruptedReindexIsFinishedOnOpening(t *testing.T) {
	options := sqlstore.Options{Dir: t.TempDir()}
	store, err := sqlstore.Open(t.Context(), options)
	must(t, err)
	const objects = 600
	for n := range objects {
		must(t, store.Ingest(t.Context(), repository.NewRecord(repository.PID(fmt.Sprint("my:", n)), "gull")))
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	err = store.Reindex(ctx, func(done, total int64) {
		if done > total/3 {
			stop()
		}
	})
	if must(t, store.Close()); !errors.Is(err, context.Canceled) {
		t.Fatalf("not interrupted: %v", err)
	}
	found, err := openWith(t, options).Find(t.Context(), index.Query{Words: phrases(t, "gull"), Limit: 1000})
	if must(t, err); len(found) != objects {
		t.Errorf("found %d", len(found))
	}
}

func TestTextIsFoundHoweverItWasSaved(t *testing.T) {
	store := open(t, t.TempDir())
	saved := []struct{ mimeType, content string }{
		{"text/plain", "un café"}, {"TEXT/PLAIN; charset=utf-8", "\ufeffCAFE\u0301\r\n"}, {"text/plain", "caf\xe9 noir"}, {"text/plain", "ca\u00adfé"},
		{"text/plain", "\xff\xfec\x00a\x00f\x00\xe9\x00"}, {"text/plain", "\x00c\x00a\x00f\x00\xe9"}, {"text/plain; charset=macintosh", "caf\x8e"},
		{"text/plain", strings.Repeat("x ", 100_000) + "café"},
	}
	unsearched := []struct{ mimeType, content string }{{"text/html", "café"}, {"text/plain", strings.Repeat(" ", 1<<20) + "café"}}
	for n, s := range slices.Concat(saved, unsearched) {
		pid := repository.PID(fmt.Sprint("my:", n))
		must(t, store.Ingest(t.Context(), repository.NewRecord(pid, "")))
		put(t, store, pid, "OCR", s.mimeType, s.content)
	}
	awaitText(t, store)
	if found := matches(t, store, index.Query{Words: phrases(t, "cafe")}); len(found) != len(saved) || found[len(found)-1] != "my:7" {
		t.Errorf("found %v", found)
	}
}
