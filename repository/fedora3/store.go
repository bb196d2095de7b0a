// Package fedora3 is a repository.Store on a Fedora 3 that runs elsewhere.
//
// Two accounts are at work. The caller's, which [WithCredentials] puts into the
// context, reads and writes content, so that Fedora's policy decides and its
// audit trail names the right user. A context without credentials is anonymous.
// The service account reads profiles, because Fedora counts those as management
// and shows them to few. What it has read must pass [Store.Screen] before it is
// listed to a caller.
package fedora3

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/cache"
)

// Credentials are a name and password in Fedora. The zero value is anonymous.
type Credentials struct{ User, Password string }

// Options configure a [Store]. URL and Client are required.
type Options struct {
	URL     string // such as http://host:8080/fedora
	Client  *http.Client
	Service Credentials

	// BadAnswer, if set, is the kind of error that Client gives for a reply that is not valid HTTP.
	BadAnswer error

	// MaxAge is how long a proven sign-in, a session and the list of all objects are remembered; 30 s where zero.
	MaxAge time.Duration
	// Timeout bounds a request for a profile or an identity; 10 s where zero.
	Timeout time.Duration

	TempDir     string // where content waits until its length is known; the system's where empty
	MaxXMLSize  int64  // of inline XML and of Fedora's replies; 64 MiB where zero
	MaxXMLDepth int    // of inline XML; 256 where zero

	// Changed, if set, is told of each object that was written through the store.
	Changed func(repository.PID)
}

// Store is a Fedora 3 repository. It is safe for concurrent use.
type Store struct {
	options  Options
	secret   string // keys the remembered sign-ins
	objects  cache.Cache[repository.PID, *repository.Object]
	outlines cache.Cache[repository.PID, *repository.Object]
	contents cache.Cache[string, seenContent] // by PID/DSID
	users    cache.Cache[accountKey, User]
	sessions cache.Cache[accountKey, session]
	index    index
	creating keyedMutex // by PID/DSID
}

var _ repository.Store = (*Store)(nil)

// New returns a store. It sends nothing: [Store.Ping] tells whether Fedora is there.
func New(options Options) (*Store, error) {
	options.URL = strings.TrimRight(options.URL, "/")
	base, err := url.Parse(options.URL)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" || base.User != nil || strings.ContainsAny(options.URL, "?#") {
		// The URL is not repeated, since it may hold a password.
		return nil, fmt.Errorf("the URL of Fedora should look like http://host:8080/fedora, without a name, password or query")
	}
	options.MaxAge = cmp.Or(options.MaxAge, 30*time.Second)
	options.Timeout = cmp.Or(options.Timeout, 10*time.Second)
	options.MaxXMLSize = cmp.Or(options.MaxXMLSize, 64<<20)
	weigh := func(o *repository.Object) uint32 { return uint32(len(o.Datastreams)) + 1 }
	return &Store{
		options: options, secret: rand.Text(),
		objects:  cache.New[repository.PID](100_000, weigh, nil),
		outlines: cache.New[repository.PID](100_000, weigh, nil),
		contents: cache.New[string](100_000, func(seenContent) uint32 { return 1 }, func(seenContent) time.Duration { return options.MaxAge }),
		sessions: cache.New[accountKey](50_000, func(session) uint32 { return 1 }, nil),
		users:    cache.New[accountKey](50_000, func(User) uint32 { return 1 }, nil),
	}, nil
}

// actor is in whose name a request goes out.
type actor struct {
	Credentials
	service bool
}

type actorKey struct{}

// WithCredentials returns a context in which content is read and written as c.
func WithCredentials(ctx context.Context, c Credentials) context.Context {
	return context.WithValue(ctx, actorKey{}, actor{Credentials: c})
}

// AsService returns a context in which the service account reads and writes
// content too. It is for work that outlives a request, and whoever uses it must
// have proven the caller's right beforehand. Other stores take no notice of it.
func AsService(ctx context.Context) context.Context {
	return context.WithValue(ctx, actorKey{}, actor{service: true})
}

func (s *Store) actor(ctx context.Context) actor {
	a, _ := ctx.Value(actorKey{}).(actor)
	if a.service {
		a.Credentials = s.options.Service
	}
	return a
}

// Models returns a reader of content models that uses the service account,
// whoever is calling, and remembers them for MaxAge.
func (s *Store) Models(maxSize int64) *repository.Models {
	return repository.NewModels(modelSource{s}, maxSize, s.options.MaxAge)
}

type modelSource struct{ *Store }

func (m modelSource) Open(ctx context.Context, pid repository.PID, ds *repository.Datastream) (repository.Content, error) {
	return m.Store.Open(AsService(ctx), pid, ds)
}

// changed is called after a failed write too, which Fedora may have half made.
func (s *Store) changed(pid repository.PID) {
	s.objects.Drop(pid)
	if s.options.Changed != nil {
		s.options.Changed(pid)
	}
}

// Changes implements repository.Store. Fedora keeps no such list.
func (*Store) Changes(context.Context, repository.ChangeQuery) ([]repository.Change, error) {
	return nil, repository.Errorf(repository.ErrUnsupported, "Fedora keeps no list of changes across objects")
}
