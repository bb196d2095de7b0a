// Package ecmtest runs ecm for tests: the whole server in the test's own process
// ([Start]) or the real binary ([Spawn]), beside services on loopback that record what they get.
//
// All test support is in this folder: browser starts Chromium, and acceptance holds
// the tests of the whole product.
package ecmtest

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/crypto/bcrypt"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/server"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

// The users of every [Data] folder. Each one's password is [Password].
const (
	Anonymous = ""
	Reader    = "rae" // has no role
	Curator   = "ada"
	Admin     = "max"
	Password  = "correct horse"
)

// The objects that [Data.Declare] makes.
const (
	Model  repository.PID = "test:model"
	Object repository.PID = "test:1"
)

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for something that another goroutine or process brings about.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("this never happened: %s", what)
		}
	}
}

// Data is a data folder, with its store open and unguarded. Fill it before a
// server starts, or wait with [Eventually] for the server to notice.
type Data struct {
	Dir   string
	Store *sqlstore.Store
	t     testing.TB
}

// NewData makes a data folder with the test users and the default policy.
func NewData(t testing.TB) *Data {
	t.Helper()
	d := &Data{Dir: t.TempDir(), t: t}
	hash, err := bcrypt.GenerateFromPassword([]byte(Password), bcrypt.MinCost)
	Must(t, err)
	users := strings.Join([]string{Reader, Curator, Admin, ""}, ":"+string(hash)+"\n")
	Must(t, os.WriteFile(filepath.Join(d.Dir, "users.htpasswd"), []byte(users), 0o600))
	d.SetRules("")
	d.Store, err = sqlstore.Open(t.Context(), sqlstore.Options{Dir: d.Dir})
	Must(t, err)
	t.Cleanup(func() { Must(t, d.Store.Close()) })
	return d
}

// SetRules writes the default policy with the given lines in front of it.
func (d *Data) SetRules(lines string) *Data {
	d.t.Helper()
	text := lines + "\n" + policy.DefaultPolicy + "g, " + Curator + ", role:curator\ng, " + Admin + ", role:admin\n"
	path := filepath.Join(d.Dir, "policy.csv")
	Must(d.t, errors.Join(os.WriteFile(path+".new", []byte(text), 0o600), os.Rename(path+".new", path)))
	return d
}

// Ingest adds objects.
func (d *Data) Ingest(records ...*repository.Record) *Data {
	d.t.Helper()
	for _, record := range records {
		Must(d.t, d.Store.Ingest(d.t.Context(), record))
	}
	return d
}

// Declare adds [Model] with the given dsTypeModel elements, and [Object] of that model. The object's
// label is "A title", and beside DC and RELS-EXT it has OBJ, which is managed text/plain and says "original".
func (d *Data) Declare(types ...string) *Data {
	d.t.Helper()
	return d.Ingest(
		repository.NewModelRecord(Model, "A model", []byte(Composite(types...))),
		repository.NewRecord(Object, "A title", Model).Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("original")),
	)
}

// Composite returns a DS-COMPOSITE-MODEL with the given dsTypeModel elements.
func Composite(types ...string) string {
	return "<dsCompositeModel>" + strings.Join(types, "\n") + "</dsCompositeModel>"
}

// Methods returns a dsTypeModel with the given method elements.
func Methods(id repository.DSID, methods ...string) string {
	return `<dsTypeModel ID="` + string(id) + `"><extension name="METHODS"><methods>` + strings.Join(methods, "\n") + `</methods></extension></dsTypeModel>`
}

// Getter returns a method element with the given private part.
func Getter(name, private string) string {
	return `<method name="` + name + `"><public><docs>Gets.</docs></public>` + private + `</method>`
}

// Setter returns a method element with the given private part.
func Setter(name, private string) string {
	return `<method name="` + name + `"><public><docs>Sets.</docs><type>setter</type></public>` + private + `</method>`
}

// Log collects a server's log.
type Log struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *Log) showOnFailure(t testing.TB) {
	if text := l.String(); t.Failed() {
		t.Logf("the end of the server's log:\n%s", text[max(0, len(text)-3000):])
	}
}

// Server is a server in the test's own process.
type Server struct {
	Client
	Server *server.Server
	Log    *Log
	// Stop shuts the server down in good order. The end of the test does so too.
	Stop func()
}

// Start serves the folder, with any further flags of ecm serve.
func (d *Data) Start(flags ...string) *Server {
	d.t.Helper()
	return Start(d.t, append([]string{"--data", d.Dir}, flags...)...)
}

// Start runs a server on a free port, with the given flags of ecm serve.
func Start(t testing.TB, flags ...string) *Server {
	t.Helper()
	var c config.Serve
	set := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	c.Flags(set)
	Must(t, set.Parse(append([]string{"--listen", "127.0.0.1:0"}, flags...)))
	log := &Log{}
	s, err := server.New(t.Context(), c, slog.New(slog.NewJSONHandler(log, nil)))
	Must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error, 1)
	go func() { served <- s.Serve(ctx) }()
	client := NewClient(t, "http://"+s.Address())
	stop := sync.OnceFunc(func() {
		client.HTTP.CloseIdleConnections()
		cancel()
		if err := errors.Join(<-served, s.Close()); err != nil {
			t.Error(err)
		}
		log.showOnFailure(t)
	})
	t.Cleanup(stop)
	return &Server{Client: client, Server: s, Log: log, Stop: stop}
}
