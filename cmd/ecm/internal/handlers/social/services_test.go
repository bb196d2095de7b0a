package social_test

import (
	"encoding/xml"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

type activity struct {
	ID      string `xml:"id"`
	Updated string `xml:"updated"`
	Body    string `xml:"body"`
	UserID  string `xml:"userId"`
}

const message = "a <b> & c"

// withActivities has ada write HIDDEN, A, B and C in turn. rae may not read the first.
func withActivities(t *testing.T) (rae ecmtest.Client, newestFirst []activity) {
	ada := withGadgets(t, nil).SetRules("g, ada, role:staff\np, rae, test:g, HIDDEN, *, deny").Start().As(ecmtest.Curator)
	for _, id := range []string{"HIDDEN", "A", "B", "C"} {
		time.Sleep(2 * time.Millisecond) // times are kept in milliseconds
		ada.Post("/fedora/objects/test:g/datastreams/"+id+"?logMessage="+url.QueryEscape(message), "<a/>").Want(201)
	}
	return ada.As(ecmtest.Reader), activities(ada, "/@me")
}

func activities(c ecmtest.Client, rest string) []activity {
	return ecmtest.Decode[struct{ Entry []activity }](c.Get("/social/activities" + rest).Want(200)).Entry
}

func TestChoosingActivities(t *testing.T) {
	rae, all := withActivities(t)
	if len(all) != 4 {
		t.Fatalf("ada did %+v", all)
	}
	since, _ := time.Parse(time.RFC3339, all[1].Updated)
	inZone := func(at time.Time) string {
		return url.QueryEscape(at.In(time.FixedZone("", 7200)).Format(time.RFC3339Nano))
	}
	for rest, want := range map[string][]activity{
		"/ada":                                all[:3],
		"/ada?updatedSince=" + all[1].Updated: all[:2],
		"/ada?updatedSince=" + inZone(since):  all[:2],
		"/ada?updatedSince=" + inZone(since.Add(time.Millisecond)):             all[:1],
		"/ada?pid=test:g&updatedSince=" + all[1].Updated:                       all[:2],
		"/nobody?activityIds=" + all[2].ID + "," + all[0].ID + "," + all[2].ID: {all[2], all[0]},
		"/ada?activityIds=" + all[3].ID + ",test:none/A/A.0,test:g/A/A.9":      nil,
	} {
		if got := activities(rae, rest); !slices.Equal(got, want) {
			t.Errorf("%s: got %+v", rest, got)
		}
	}
	post(rae, "", `<os:ActivitiesRequest key="k" activityIds="`+all[1].ID+`" fields="id"/>`).Want(200, `"entry":[{"id":"`+all[1].ID+`"}]`)
	rae.Get("/social/activities/ada?activityIds=7").Want(400, "not an activity's ID")
	rae.Get("/social/activities/ada?updatedSince=yesterday").Want(400, "yesterday")
	rae.Get("/social/people/@me/@all?updatedSince="+all[0].Updated).Want(200, `"totalResults":3`, `"updatedSince":false`)
	rae.As(ecmtest.Anonymous).Get("/social/activities/ada?activityIds=" + all[0].ID).Lacks("test:g")
}

func decodeXML[T any](t *testing.T, r *ecmtest.Reply, contentType string) (value T) {
	t.Helper()
	ecmtest.Must(t, xml.Unmarshal([]byte(r.Want(200).WantHeader("Content-Type", contentType).Body), &value))
	return value
}

func TestXMLAndAtomSayWhatJSONSays(t *testing.T) {
	rae, all := withActivities(t)
	const path, atom = "/social/activities/ada?startIndex=1&count=2", "application/atom+xml"
	list := decodeXML[struct {
		XMLName xml.Name   `xml:"http://ns.opensocial.org/2008/opensocial response"`
		Total   int        `xml:"totalResults"`
		Start   int        `xml:"startIndex"`
		PerPage int        `xml:"itemsPerPage"`
		Items   []activity `xml:"entry>activity"`
	}](t, rae.Get(path, "Accept", "application/xml"), "application/xml")
	if list.Total != 3 || list.Start != 1 || list.PerPage != 2 || !slices.Equal(list.Items, all[1:3]) || list.Items[0].Body != message {
		t.Errorf("the XML is %+v", list)
	}

	type entry struct {
		XMLName  xml.Name `xml:"http://www.w3.org/2005/Atom entry"`
		ID       string   `xml:"id"`
		Title    string   `xml:"title"`
		Updated  string   `xml:"updated"`
		Author   string   `xml:"author>name"`
		Activity activity `xml:"http://ns.opensocial.org/2008/opensocial content>activity"`
		Roles    []string `xml:"content>person>roles"`
	}
	feed := decodeXML[struct {
		XMLName xml.Name `xml:"http://www.w3.org/2005/Atom feed"`
		Total   int      `xml:"http://a9.com/-/spec/opensearch/1.1/ totalResults"`
		Entries []entry  `xml:"entry"`
	}](t, rae.Get(path, "Accept", atom), atom)
	if feed.Total != 3 || len(feed.Entries) != 2 {
		t.Fatalf("the feed is %+v", feed)
	}
	for i, e := range feed.Entries {
		if want := all[1+i]; e.Activity != want || e.ID != "urn:guid:"+url.PathEscape(want.ID) || e.Updated != want.Updated || e.Author != "ada" || !strings.Contains(e.Title, "test:g") {
			t.Errorf("the entry is %+v", e)
		}
	}

	if e := decodeXML[entry](t, rae.Get("/social/people/ada?format=atom"), atom); e.ID != "urn:guid:ada" || e.Title != "ada" || !slices.Equal(e.Roles, []string{"curator", "staff"}) {
		t.Errorf("the person is %+v", e)
	}
	rae.Get("/social/people/ada?format=xml&fields=roles").Want(200, `opensocial"><person><id>ada</id><roles>curator</roles><roles>staff</roles></person></response>`)
	rae.Get("/social/people/ada?format=yaml").Want(400, "json, xml or atom")
}
