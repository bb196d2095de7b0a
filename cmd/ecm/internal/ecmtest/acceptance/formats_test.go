package acceptance

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

var keepStore = flag.String("keep-store", "", "write a store with this release, and keep it under this `name` in testdata/stores")

// contents is what a store holds, in terms that do not change with the Go types.
type contents struct {
	Objects []keptObject
	Batches []struct {
		ID, User, State string
		Stored          int
	}
}

type keptObject struct {
	PID, Label, Owner, State, Created, Modified string
	Models                                      []string
	Datastreams                                 []struct {
		ID, Label, MIMEType, ControlGroup, State, Version string
		Versions                                          []struct {
			ID, Created, User, Method, MIMEType, Message string
			Size                                         int64
			Content                                      string // its SHA-256 as served, or where it redirects to
		}
	}
	// Details has each version's further properties, which only the store shows.
	Details []string
}

func readContents(t *testing.T, dir string) (c contents) {
	p := ecmtest.Spawn(t, "--data", dir, "--keep-batch-runs", "876000h") // the store is older than runs are kept for
	admin := p.As(ecmtest.Admin)
	store, err := sqlstore.Open(t.Context(), sqlstore.Options{Dir: dir})
	ecmtest.Must(t, err)
	defer store.Close()
	ecmtest.Must(t, json.Unmarshal([]byte(admin.Get("/ecm").Want(200).Body), &c))
	ecmtest.Must(t, json.Unmarshal([]byte(admin.Get("/batches").Want(200).Body), &c))
	for i := range c.Objects {
		o := &c.Objects[i]
		for j := range o.Datastreams {
			ds := &o.Datastreams[j]
			path := "/ecm/" + url.PathEscape(o.PID) + "/datastreams/" + url.PathEscape(ds.ID)
			ecmtest.Must(t, json.Unmarshal([]byte(admin.Get(path+"/history").Want(200).Body), ds))
			for k, v := range ds.Versions {
				if reply := admin.Get(path + "/content?asOfDateTime=" + v.Created); ds.ControlGroup == "R" {
					ds.Versions[k].Content = reply.Want(307).Header.Get("Location")
				} else {
					ds.Versions[k].Content = fmt.Sprintf("%x", sha256.Sum256([]byte(reply.Want(200).Body)))
				}
			}
		}
		record, err := repository.ReadRecord(t.Context(), store, repository.PID(o.PID))
		ecmtest.Must(t, err)
		o.Details = append(o.Details, fmt.Sprint(record.Extra))
		for _, ds := range record.Datastreams {
			for _, v := range ds.Versions {
				o.Details = append(o.Details, fmt.Sprint(v.VersionID, " ", ds.Versionable, []string{v.Label, v.FormatURI, v.Digest.Value, v.Location},
					v.AltIDs, v.Model, " ", v.ModelVersion, " ", v.Source, " ", v.SourceVersion))
			}
		}
	}
	p.As(ecmtest.Curator).Post(obj+"/methods/sum", "").Want(200)
	return c
}

// TestStoresOfEveryFormatOpenWhole serves a copy of each store that a release has left in testdata/stores.
func TestStoresOfEveryFormatOpenWhole(t *testing.T) {
	stores := filepath.Join(ecmtest.Root(t), "testdata", "stores")
	open := func(t *testing.T, kept string) contents {
		dir := t.TempDir()
		ecmtest.Must(t, os.CopyFS(dir, os.DirFS(kept)))
		defer ecmtest.Run(t, "", "verify", "--data", dir)
		return readContents(t, dir)
	}
	if *keepStore != "" {
		kept := filepath.Join(stores, *keepStore)
		writeStore(t, kept)
		text, err := json.MarshalIndent(open(t, kept), "", " ")
		ecmtest.Must(t, err)
		ecmtest.Must(t, os.WriteFile(kept+".json", text, 0o644))
	}

	lists, _ := filepath.Glob(filepath.Join(stores, "*.json"))
	migrations, _ := filepath.Glob(filepath.Join(ecmtest.Root(t), "repository", "sqlstore", "migrations", "*.sql"))
	if name := fmt.Sprint("format-", len(migrations)); !exists(filepath.Join(stores, name+".json")) {
		t.Errorf("no store of the present format is kept; run this test with -keep-store %s", name)
	}
	for _, list := range lists {
		t.Run(filepath.Base(list), func(t *testing.T) {
			var want contents
			text, err := os.ReadFile(list)
			ecmtest.Must(t, err)
			ecmtest.Must(t, json.Unmarshal(text, &want))
			if diff := cmp.Diff(want, open(t, strings.TrimSuffix(list, ".json"))); diff != "" {
				t.Errorf("(-stored +found):\n%s", diff)
			}
		})
	}
}

// writeStore makes a store with one of everything.
func writeStore(t *testing.T, kept string) {
	rich := repository.NewRecord("test:a%2Fb", "Überall <&>", ecmtest.Model).
		Add("OBJ", repository.Managed, repository.Version{
			Label: "Large", MIMEType: "text/plain", FormatURI: "urn:format", AltIDs: []string{"urn:a", "urn:b"}, Digest: repository.Digest{Algorithm: repository.MD5},
		}, []byte(strings.Repeat("more than fits in a row ", 3000))).
		Add("EMPTY", repository.Managed, repository.Version{MIMEType: "text/plain"}, nil).
		Add("NEAR", repository.External, repository.Version{Location: "http://local.fedora.server/fedora/get/test:1/DC"}, nil).
		Add("FAR", repository.Redirect, repository.Version{Location: "https://example.org/far"}, nil)
	rich.Owner, rich.Extra = "ada,rae", []repository.Property{{Name: "urn:note", Value: "kept"}}
	rich.Datastreams[3].State, rich.Datastreams[3].Versionable = repository.Inactive, false
	sum := `<resource url="http://${ecm.server}/services/checksum"/><messagebody kind="datastream" from="DC"/>`
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("sum", sum))).Ingest(rich)
	dir := filepath.Join(t.TempDir(), "d")
	ecmtest.Run(t, "", "backup", "--data", data.Dir, dir)

	p := ecmtest.Spawn(t, "--data", dir)
	ada := p.As(ecmtest.Curator)
	run := ecmtest.Decode[batch.Run](ada.Post("/batches", `{"model":"test:model","datastream":"OBJ","method":"sum"}`).Want(202))
	ecmtest.Eventually(t, "the run ends", func() bool { return ecmtest.Decode[batch.Run](ada.Get("/batches/" + run.ID)).State.Ended() })
	ecmtest.Must(t, p.Cmd.Process.Signal(syscall.SIGTERM))
	ecmtest.Must(t, p.Wait())
	ecmtest.Must(t, os.CopyFS(kept, os.DirFS(dir)))
	locks, _ := filepath.Glob(filepath.Join(kept, "*.lock"))
	for _, lock := range locks {
		ecmtest.Must(t, os.Remove(lock))
	}
}
