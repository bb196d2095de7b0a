package repository_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

func ExampleParsePID() {
	fmt.Println(repository.ParsePID("demo%3aa%2fb"))
	_, err := repository.ParsePID("demo:a/b")
	fmt.Println(err)
	// Output:
	// demo:a%2Fb <nil>
	// "demo:a/b" is not a PID: write '/' as %XX
}

func TestNames(t *testing.T) {
	for text, valid := range map[string]bool{
		"a.b-c:~_.-%20": true, "a:" + strings.Repeat("x", 62): true, "a:" + strings.Repeat("x", 63): false,
		"a": false, ":a": false, "a:": false, "a_:b": false, "a:b:c": false, "a:%2": false, "a:%zz": false, "a:é": false,
	} {
		if _, err := repository.ParsePID(text); (err == nil) != valid {
			t.Errorf("ParsePID(%q): %v", text, err)
		}
	}
	for text, valid := range map[string]bool{
		"RELS-EXT": true, "_é.1": true, strings.Repeat("é", 64): true, strings.Repeat("é", 65): false,
		"": false, "1a": false, "a+b": false, "a:b": false, "a/b": false, "..": false, "a\xff": false, "µm": false, "Nº1": false,
	} {
		if _, err := repository.ParseDSID(text); (err == nil) != valid {
			t.Errorf("ParseDSID(%q): %v", text, err)
		}
	}
}

func FuzzNames(f *testing.F) {
	for _, seed := range []string{"demo%3aa%2fb", "a:%25", "RELS-EXT", "_é.1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if pid, err := repository.ParseEscapedPID(text); err == nil {
			fromURI, _ := repository.PIDOfURI(pid.URI())
			if fromURL, err := repository.ParseEscapedPID(pid.Escaped()); err != nil || fromURL != pid || fromURI != pid {
				t.Errorf("%s came back as %q from a URL and as %q from a URI", pid, fromURL, fromURI)
			}
		}
		if _, err := repository.ParseDSID(text); err == nil && !xmldoc.IsName(text) {
			t.Errorf("%q is a datastream ID, and no XML name", text)
		}
	})
}

func TestMatch(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"*", ""}: true, {"a*b*c", "abbc"}: true, {"a*a", "a"}: false, {"demo:1", "demo:12"}: false, {"*:1", "a:1"}: true, {"a?", "ab"}: false,
	} {
		if repository.Match(pair[0], pair[1]) != want {
			t.Errorf("Match%q should be %v", pair, want)
		}
	}
}

func TestLimitFailsRatherThanCuts(t *testing.T) {
	for text, want := range map[string]error{"abc": nil, "abcd": repository.ErrTooLarge} {
		data, err := io.ReadAll(repository.Limit(iotest.OneByteReader(strings.NewReader(text)), 3, "it"))
		if string(data) != "abc" || !errors.Is(err, want) {
			t.Errorf("%q gave %q, %v", text, data, err)
		}
	}
}

func TestLineageOrderAndChange(t *testing.T) {
	store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	models := repository.NewModels(store, 1<<20, 0)
	store.OnChange(models.Forget)
	extend := func(child, parent repository.PID) {
		rels := `<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">` +
			`<Description r:about="` + child.URI() + `"><extendsModel xmlns="http://ecm.sourceforge.net/relations/0/2/#" r:resource="` +
			parent.URI() + `"/></Description></RDF>`
		if err := store.Ingest(t.Context(), repository.NewRecord(child, "").Add(repository.RelsExt, repository.Inline, repository.Version{}, []byte(rels))); err != nil {
			t.Fatal(err)
		}
	}
	check := func(want string, direct ...repository.PID) {
		t.Helper()
		lineage, err := models.Lineage(t.Context(), direct)
		if err != nil {
			t.Fatal(err)
		}
		var got string
		for _, m := range lineage.Models {
			got += string(m.PID) + " "
		}
		if want += " " + string(repository.FedoraObject) + " "; got != want {
			t.Errorf("lineage of %v is %s, want %s", direct, got, want)
		}
	}
	check("m:a m:z", "m:a", "m:z")
	extend("m:z", "m:b")
	extend("m:b", "m:a")
	check("m:z m:b m:a", "m:a", "m:z")
	extend("x:2", "x:1")
	extend("x:1", "x:2")
	check("x:1 x:2", "x:2")
}
