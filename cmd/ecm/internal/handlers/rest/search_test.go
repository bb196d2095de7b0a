package rest_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

// listed follows a list to its last page, and returns the PIDs.
func listed(c ecmtest.Client, query string) (pids []string) {
	for next := c.URL + "/ecm?" + query; next != ""; {
		page := ecmtest.Decode[struct {
			Objects []struct{ PID string }
			Next    string
		}](c.Get(strings.TrimPrefix(next, c.URL)).Want(200))
		for _, o := range page.Objects {
			pids = append(pids, o.PID)
		}
		next = page.Next
	}
	return pids
}

func TestSearch(t *testing.T) {
	s := ecmtest.NewData(t).Declare().Library().Start()
	admin, rae := s.As(ecmtest.Admin), s.As(ecmtest.Reader)
	ecmtest.Eventually(t, "the text is indexed", func() bool { return len(listed(admin, "search=smuggler"))+len(listed(admin, "search=wall")) == 2 })
	for query, want := range map[string][2]string{
		"search=cafe+ORSTED":                    {"my:3", "my:3"},
		"search=boats+harbour":                  {"my:10 my:2", "my:10 my:2"},
		"search=harbour":                        {"my:closed my:10 my:3 my:2", "my:10 my:3 my:2"},
		"search=%22harbour+wall%22":             {"my:2", "my:2"},
		"search=%22wall+harbour%22":             {"", ""},
		"search=fish*":                          {"my:10", "my:10"},
		"search=coast+wall":                     {"my:2", "my:2"},
		"search=smuggler":                       {"my:10", ""},
		"search=fishing+smuggler":               {"my:10", ""},
		"search=informer":                       {"my:4", ""},
		"search=letter":                         {"my:4", "my:4"},
		"collection=my:maps":                    {"my:10 my:2 my:4 my:closed", "my:10 my:2"},
		"collection=my:maps&sort=natural":       {"my:2 my:4 my:10 my:closed", "my:2 my:10"},
		"collection=my:maps&sort=label":         {"my:closed my:2 my:10 my:4", "my:2 my:10"},
		"collection=my:papers&search=harbour":   {"my:3", "my:3"},
		"owner=ada":                             {"my:3", "my:3"},
		"q=ishing+bo&model=test:model":          {"my:10", "my:10"},
		"search=harbour&q=my:1&model=test:none": {"", ""},
	} {
		for i, c := range []ecmtest.Client{admin, rae} {
			for _, limit := range []string{"", "&limit=1"} {
				if got := strings.Join(listed(c, query+limit), " "); got != want[i] {
					t.Errorf("%s as %s finds %q, want %q", query+limit, c.User, got, want[i])
				}
			}
		}
	}
	rae.Get("/ecm?search=wall").Want(200, `"source":"OCR"`, `"html":"The &lt;old&gt; harbour <mark>wall</mark> &amp; its boats"`)
	rae.Get("/ecm?search=boats").Want(200).Lacks("smuggler")
	rae.Get("/ecm?search=***").Want(400, "no word")
	rae.Get("/ecm?search="+strings.Repeat("a+", 65)).Want(400, "at most 64 words")
	rae.Get("/ecm?search=a&after=x").Want(400, "first page")
	rae.Get("/ecm?sort=size").Want(400, "sort cannot be")
	rae.Get("/ecm?collection=maps").Want(400, "PID")
}

func TestRankedPagesHaveEachMatchOnce(t *testing.T) {
	data := ecmtest.NewData(t)
	var want []string
	for n := range 230 {
		want = append(want, fmt.Sprint("n:", n))
		data.Ingest(repository.NewRecord(repository.PID(want[n]), "gull"+strings.Repeat(" and", n%7)))
	}
	got := listed(data.Start().As(ecmtest.Reader), "search=gull&limit=70")
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) || got[0] != "n:0" || got[1] != "n:7" {
		t.Errorf("found %d: %v", len(got), got)
	}
}
