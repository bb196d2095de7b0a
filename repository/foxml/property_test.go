package foxml_test

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func anyText() *rapid.Generator[string] {
	return rapid.StringOfN(rapid.RuneFrom([]rune("aZ0 \t\n\r<>&\"'%]é€😀\u00a0\u2028")), 0, 12, -1)
}

func anyVersion(t *rapid.T, group repository.ControlGroup, created time.Time) repository.RecordedVersion {
	v := repository.RecordedVersion{Version: repository.Version{
		Created: created, Label: anyText().Draw(t, "label"), MIMEType: rapid.SampledFrom([]string{"text/xml", "a/b; c=\"d\""}).Draw(t, "type"),
		AltIDs:     rapid.SliceOfN(rapid.SampledFrom([]string{"urn:a", "http://b/?c&d"}), 0, 2).Draw(t, "alternatives"),
		Provenance: repository.Provenance{User: anyText().Draw(t, "user"), Message: anyText().Draw(t, "message"), Method: anyText().Draw(t, "method")},
	}}
	switch group {
	case repository.Managed:
		v.Open = repository.OpenBytes(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"))
		v.Digest.Algorithm = rapid.SampledFrom([]repository.Algorithm{"", repository.MD5, repository.SHA512}).Draw(t, "algorithm")
	case repository.Inline:
		var text bytes.Buffer
		_ = xml.EscapeText(&text, []byte(anyText().Draw(t, "text")))
		form := rapid.SampledFrom([]string{
			"<a>%s</a>", "\ufeff<?xml version=\"1.0\"?>\r\n<a b='%s'/>\r\n", "<!-- c --><p:a xmlns:p=\"urn:p\">\r\n<![CDATA[<]]>%s<?i?></p:a>\n",
		}).Draw(t, "form")
		v.Open = repository.OpenBytes(fmt.Appendf(nil, form, &text))
	default:
		v.Location = "http://example.org/a%20b?c=d&e"
	}
	return v
}

func anyRecord(t *rapid.T, pid repository.PID) *repository.Record {
	states := rapid.SampledFrom([]repository.State{repository.Active, repository.Inactive, repository.Deleted})
	r := &repository.Record{Properties: repository.Properties{
		PID: pid, Label: anyText().Draw(t, "label"), Owner: anyText().Draw(t, "owner"), State: states.Draw(t, "state"),
		Extra: []repository.Property{{Name: "urn:extra", Value: anyText().Draw(t, "extra")}},
	}}
	for _, id := range rapid.SliceOfNDistinct(rapid.SampledFrom([]repository.DSID{"A", "b-é", "C_1"}), 0, 3, rapid.ID).Draw(t, "datastreams") {
		ds := repository.RecordedDatastream{
			ID: id, Group: repository.ControlGroup(rapid.SampledFrom([]string{"X", "M", "E", "R"}).Draw(t, "group")),
			State: states.Draw(t, "state"), Versionable: rapid.Bool().Draw(t, "versionable"),
		}
		for n := range rapid.IntRange(1, 3).Draw(t, "versions") {
			ds.Versions = append(ds.Versions, anyVersion(t, ds.Group, time.UnixMilli(1e12+int64(n))))
		}
		r.Datastreams = append(r.Datastreams, ds)
	}
	return r
}

// A version holds its content's SHA-256, so equal records mean equal bytes.
func TestAnyObjectSurvivesExportAndImport(t *testing.T) {
	ctx := t.Context()
	var stores [2]*sqlstore.Store
	for i := range stores {
		var err error
		if stores[i], err = sqlstore.Open(ctx, sqlstore.Options{Dir: t.TempDir()}); err != nil {
			t.Fatal(err)
		}
		defer stores[i].Close()
	}
	n := 0
	rapid.Check(t, func(t *rapid.T) {
		n++
		pid := repository.PID(fmt.Sprint("test:", n))
		var records [2]*repository.Record
		record := anyRecord(t, pid)
		for i, store := range stores {
			var exported bytes.Buffer
			err := store.Ingest(ctx, record)
			if err == nil {
				records[i], err = repository.ReadRecord(ctx, store, pid)
			}
			if err == nil {
				err = foxml.Write(ctx, &exported, records[i], foxml.WriteOptions{})
			}
			if err != nil {
				t.Fatal(err)
			}
			document, err := foxml.Read(&exported, foxml.ReadOptions{})
			if err != nil {
				t.Fatal(err)
			}
			defer document.Close()
			record = document.Record
		}
		if diff := cmp.Diff(records[0], records[1], cmpopts.EquateEmpty(), cmpopts.IgnoreTypes(repository.Opener(nil))); diff != "" {
			t.Fatalf("(-exported +imported):\n%s", diff)
		}
	})
}
