package fedora3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
	"github.com/dsmethods/ecm/repository/repotest"
)

func account(name string) Credentials { return Credentials{name, fedoratest.Password} }

func open(t *testing.T, options fedoratest.Options) (context.Context, *Store) {
	fedora := fedoratest.Start(options)
	t.Cleanup(fedora.Close)
	store, err := New(Options{URL: fedora.URL, Client: &http.Client{}, Service: account(fedoratest.Service)})
	if err != nil {
		t.Fatal(err)
	}
	return WithCredentials(t.Context(), account(fedoratest.Admin)), store
}

func TestConformance(t *testing.T) {
	for name, options := range map[string]fedoratest.Options{"3.8": {}, "old": {Old: true}} {
		t.Run(name, func(t *testing.T) {
			repotest.Run(t, func(t *testing.T) (context.Context, repository.Store) { return open(t, options) })
		})
	}
}

func TestOnlyTheRightPasswordProvesAName(t *testing.T) {
	for _, old := range []bool{false, true} {
		ctx, store := open(t, fedoratest.Options{Old: old})
		if user, err := store.Authenticate(ctx, account("max")); err != nil || user.Name != "max" {
			t.Errorf("old %t: %+v, %v", old, user, err)
		}
		for _, forged := range []Credentials{{"max", "guess"}, {"max", ""}, {"", ""}, account("nobody")} {
			if _, err := store.Authenticate(ctx, forged); !errors.Is(err, repository.ErrUnauthenticated) {
				t.Errorf("old %t, %+v: %v", old, forged, err)
			}
		}
	}
}

func TestContentThatFedoraWouldDrop(t *testing.T) {
	ctx, store := open(t, fedoratest.Options{})
	record := repository.NewRecord("a:1", "").Add("OBJ", repository.Managed, repository.Version{}, []byte("old"))
	if err := store.Ingest(ctx, record); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"\x00ftyp", ""} {
		ds, err := store.Write(ctx, repository.Write{PID: "a:1", Datastream: record.Datastreams[1].At(0), Content: strings.NewReader(want)})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := repository.ReadAll(ctx, store, "a:1", ds, 99); err != nil || string(got) != want {
			t.Errorf("wrote %q, read %q, %v", want, got, err)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestADatastreamMadeWhileContentArrivesIsKept(t *testing.T) {
	ctx, store := open(t, fedoratest.Options{})
	other, err := New(store.options)
	if err = cmp.Or(err, store.Ingest(ctx, repository.NewRecord("a:1", ""))); err != nil {
		t.Fatal(err)
	}
	w := repository.Write{PID: "a:1", KeepPrevious: true, Datastream: repository.Datastream{ID: "OBJ", Group: repository.Managed, State: repository.Active}}
	slow := w
	w.Content, slow.Content = strings.NewReader("only copy"), readerFunc(func(p []byte) (int, error) {
		_, err := other.Write(ctx, w)
		return copy(p, "late"), cmp.Or(err, io.EOF)
	})
	if _, err := store.Write(ctx, slow); !errors.Is(err, repository.ErrConflict) {
		t.Errorf("a write over a datastream that is not versionable gave %v", err)
	}
}

func ExampleStore_Authenticate() {
	fedora := fedoratest.Start(fedoratest.Options{})
	defer fedora.Close()
	store, _ := New(Options{URL: fedora.URL, Client: http.DefaultClient})
	user, _ := store.Authenticate(context.Background(), Credentials{User: "ada", Password: "correct horse"})
	fmt.Println(user.Name, user.Roles)
	// Output: ada [curator]
}
