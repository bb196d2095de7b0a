package fedoraapi_test

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestFindObjectsPages(t *testing.T) {
	data := ecmtest.NewData(t).SetRules("p, rae, page:3, *, *, deny")
	for i := range 7 {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("page:", i)), fmt.Sprint("Leaf ", i)))
	}
	server := data.Ingest(repository.NewRecord("pages:0", "Other")).Start()
	type result struct {
		Token  string   `xml:"listSession>token"`
		PIDs   []string `xml:"resultList>objectFields>pid"`
		Labels []string `xml:"resultList>objectFields>label"`
	}
	find := func(user, query string) (r result) {
		ecmtest.Must(t, xml.Unmarshal([]byte(server.As(user).Get("/fedora/objects?resultFormat=xml&"+query).Want(200).Body), &r))
		return r
	}
	for _, search := range []string{"query=pid~page:*", "terms=leaf*", "query=label~leaf*"} {
		for user, want := range map[string][]string{ecmtest.Admin: {"012", "345", "6"}, ecmtest.Reader: {"012", "456"}} {
			var pages []string
			for query := search + "&pid=true&label=true&maxResults=3"; query != "sessionToken=" && len(pages) < 5; {
				r := find(user, query)
				if len(r.Labels) != len(r.PIDs) {
					t.Errorf("a page lost its fields: %+v", r)
				}
				pages, query = append(pages, strings.ReplaceAll(strings.Join(r.PIDs, ""), "page:", "")), "sessionToken="+r.Token
			}
			if !slices.Equal(pages, want) {
				t.Errorf("%s as %s: %q", search, user, pages)
			}
		}
	}
	token := find(ecmtest.Admin, "query=pid~page:*&pid=true&maxResults=3").Token
	if got := find(ecmtest.Reader, "sessionToken="+token).PIDs; !slices.Equal(got, []string{"page:4", "page:5", "page:6"}) {
		t.Errorf("another's token gives %q", got)
	}
	server.As(ecmtest.Admin).Get("/fedora/objects?sessionToken=0123").Want(404, "sessionToken")
	server.As(ecmtest.Admin).Get("/fedora/objects?maxResults=0").Want(400, "maxResults")
}
