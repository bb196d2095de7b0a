package hydra

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository"
)

func rightsOf(parts ...string) []byte {
	return []byte(`<rightsMetadata xmlns="` + namespace + `">` + strings.Join(parts, "") + `</rightsMetadata>`)
}

func access(level, kind, name string) string {
	return fmt.Sprintf(`<access type=%q><human/><machine><%s> %s </%[2]s></machine></access>`, level, kind, name)
}

func until(kind, date, after string) string {
	return fmt.Sprintf(`<%s><machine><date>%s</date><visibility scope="after">%s</visibility></machine></%[1]s>`, kind, date, after)
}

func TestDecide(t *testing.T) {
	users := map[string]User{"stranger": {}, "rae": {Name: "rae"}, "sam": {"sam", []string{"staff"}}, "staff": {Name: "staff"}}
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	open, editors := access("read", "group", "public"), access("edit", "group", "staff")
	for name, c := range map[string]struct{ own, inherited, read, edit string }{
		"nothing":                {},
		"discovery":              {own: access("discover", "group", "public")},
		"public":                 {own: open, read: "rae sam staff stranger"},
		"registered":             {own: access("read", "group", "registered"), read: "rae sam staff"},
		"a person":               {own: access("read", "person", "staff"), read: "staff"},
		"a person without name":  {own: access("read", "person", "")},
		"editors read":           {own: editors, read: "sam", edit: "sam"},
		"an embargo":             {own: open + editors + until("embargo", "2030-01-02", ""), read: "sam", edit: "sam"},
		"an embargo that ends":   {own: open + until("embargo", "2030-01-01", ""), read: "rae sam staff stranger"},
		"a later visibility":     {own: until("embargo", "2029-01-01", "authenticated"), read: "rae sam staff"},
		"a lease":                {own: open + until("lease", "2030-01-02", ""), read: "rae sam staff stranger"},
		"a lease that ends":      {own: open + access("read", "person", "rae") + until("lease", "2030-01-01", ""), read: "rae"},
		"inherited":              {inherited: access("read", "person", "rae") + editors, read: "rae sam", edit: "sam"},
		"inherited, but not yet": {own: until("embargo", "2031-01-01", ""), inherited: open},
	} {
		own, err := Parse(rightsOf(c.own))
		inherited, inheritedErr := Parse(rightsOf(c.inherited))
		if err != nil || inheritedErr != nil {
			t.Fatal(name, err, inheritedErr)
		}
		object := Object{PID: "a:1", Own: own, Governors: []Governor{{"a:policy", inherited}}}
		for edit, want := range map[bool]string{false: c.read, true: c.edit} {
			for who, user := range users {
				if got := object.Decide(user, edit, now); got.Allowed != slices.Contains(strings.Fields(want), who) {
					t.Errorf("%s: %s, edit %t: allowed %t by %s", name, who, edit, got.Allowed, got)
				}
			}
		}
	}
}

func TestWhatCannotBeUnderstoodIsAnError(t *testing.T) {
	for text, want := range map[string]string{
		"<rightsMetadata/>": "namespace",
		string(rightsOf(until("embargo", "next spring", ""))):                                    "next spring",
		string(rightsOf(until("lease", "2030-01-01", "campus"))):                                 "campus",
		string(rightsOf(until("embargo", "2030-01-01", ""), until("embargo", "2031-01-01", ""))): "two dates",
	} {
		if _, err := Parse([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

func TestGovernors(t *testing.T) {
	got, err := Governors([]byte(`<rdf:RDF><h:isGovernedBy rdf:resource="info:fedora/a:1"/><isGovernedBy rdf:resource="info:fedora/a:2"/></rdf:RDF>`))
	if err != nil || !slices.Equal(got, []repository.PID{"a:1", "a:2"}) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := Governors([]byte(`<RDF><isGovernedBy>someone</isGovernedBy></RDF>`)); err == nil {
		t.Error("a governor that is no object was passed over")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(rightsOf(access("read", "group", "public"), until("lease", "2030-01-01", "open")))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Governors(data)
		if r, err := Parse(data); err == nil {
			object, user, now := Object{Own: r}, User{Name: "rae"}, time.Now()
			if object.Decide(user, true, now).Allowed && !object.Decide(user, false, now).Allowed {
				t.Error("an editor may not read")
			}
		}
	})
}
