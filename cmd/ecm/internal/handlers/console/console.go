// Package console is the web pages for curators and administrators.
//
// The server renders every page, and small scripts add what needs one: lint while
// typing, dropped files, live progress, and a question before a setter. The pages reach
// objects through the guard, as the API does. A session's cookie is sent only to
// them, so the API never takes it for a credential.
package console

import (
	"context"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers"
	"github.com/dsmethods/ecm/cmd/ecm/internal/handlers/w10n"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
)

// Path is where the console is, under the public URL.
const Path = "/console"

// Accounts proves who signs in.
type Accounts interface {
	// SignIn checks a password, and returns what Resume needs. That is sealed, and kept by the browser alone.
	SignIn(ctx context.Context, name, password, client string) (proof string, err error)
	// Resume returns a context in which the user is calling, or repository.ErrUnauthenticated if the proof no longer holds.
	Resume(ctx context.Context, name, proof string) (context.Context, error)
}

// Options are what the console needs beside the core.
type Options struct {
	Accounts Accounts
	Key      []byte        // seals sessions; servers that share it honour each other's
	SignOuts policy.Source // where those servers note the sessions that were ended early
	InFedora bool          // the objects are in a Fedora

	Provider   Provider      // nil without an identity provider
	OpenModels policy.Source // the PIDs of the content models that curators are offered, one a line
	// EnsureStarter creates the starter model if it is missing. Its text is fixed, so a curator may cause that.
	EnsureStarter func(context.Context) error
}

type site struct {
	*handlers.Core
	Options
	base   string // the console's path as browsers see it
	secure bool
	seal   *seal
	pages  func() (map[string]*template.Template, error)
}

// Mount adds the console's routes.
func Mount(router gin.IRouter, core *handlers.Core, options Options) error {
	public, err := url.Parse(core.PublicURL)
	if err != nil {
		return err
	}
	s := &site{Core: core, Options: options, base: public.EscapedPath() + Path, secure: public.Scheme == "https"}
	s.pages = sync.OnceValues(s.parsePages) // not at start-up, which many servers would pay for in vain
	if s.seal, err = newSeal(options.Key); err != nil {
		return err
	}
	read := []string{http.MethodGet, http.MethodHead}
	for _, path := range []string{"/", Path} {
		router.Match(read, path, func(c *gin.Context) { _ = seeOther(c, s.base+"/") }) // cannot fail
	}
	router.Match(read, Path+"/assets/:name", handlers.Handle(serveAsset))

	pages := router.Group(Path, s.enter)
	get := func(path string, page func(*gin.Context) error) { pages.Match(read, path, s.handle(page)) }
	post := func(path string, page func(*gin.Context) error) { pages.POST(path, s.handle(page)) }
	get("/", s.find)
	get("/signin", s.signInForm)
	post("/signin", s.signIn)
	get("/signin/provider", s.beginAtProvider)
	get(strings.TrimPrefix(CallbackPath, Path), s.finishAtProvider)
	post("/signout", s.signOut)
	form := func(path string, show, send func(*gin.Context) error) {
		get(path, show)
		post(path, send)
	}
	form("/account", s.account, s.changePassword)
	form("/users", s.users, s.editUser)
	form("/upload", s.uploadForm, s.upload)

	const datastream = "/objects/:pid/datastreams/:ds"
	get("/objects/:pid", s.object)
	form("/objects/:pid/describe", s.describeForm, s.describe)
	form("/objects/:pid/models", s.attachForm, s.attach)
	form("/objects/:pid/add", s.fileForm, s.storeFile)
	form(datastream+"/replace", s.fileForm, s.storeFile)
	post(datastream+"/remake", s.remake)
	get(datastream+"/content", s.content)
	get(datastream+"/picture", s.picture)
	get(datastream+"/view", s.view)
	get(datastream+"/history", s.history)
	get(datastream+"/restore", s.restoreForm)
	post(datastream+"/restore", s.restore)
	get(datastream+"/methods/:method", s.methodForm)
	post(datastream+"/methods/:method", s.runMethod)

	get("/models", s.models)
	get("/models/:pid", s.openModel)
	post("/models/:pid", s.editModel)
	post("/models/:pid/offer", s.offerModel)
	get("/services", s.services)
	get("/access", s.access)

	get("/batches", s.batches)
	get("/batches/new", s.batchForm)
	post("/batches/new", s.startBatch)
	get("/batches/:id", s.batch)
	get("/batches/:id/report", s.batchReport)
	post("/batches/:id/cancel", s.steer(core.Batches.Cancel))
	post("/batches/:id/retry", s.steer(core.Batches.Retry))

	// The trees once more, where the session's cookie reaches them.
	w10n.Mount(readOnly{pages.Group("", stripPath)}, &handlers.Core{Methods: core.Methods, PublicURL: core.PublicURL + Path, Log: core.Log})
	return nil
}

// readOnly is a router that drops PUT routes.
type readOnly struct{ gin.IRouter }

func (r readOnly) PUT(string, ...gin.HandlerFunc) gin.IRoutes { return r }

func stripPath(c *gin.Context) {
	c.Request.URL.RawPath = strings.TrimPrefix(c.Request.URL.RawPath, Path)
}

// enter takes up the session, and keeps what it can see from other sites, even those that may use the API.
func (s *site) enter(c *gin.Context) {
	header := c.Writer.Header()
	header.Del("Access-Control-Allow-Origin")
	header.Del("Access-Control-Allow-Credentials")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Frame-Options", "DENY")
	header.Set("Referrer-Policy", "same-origin")
	if err := s.resume(c); err != nil {
		s.fail(c, err)
	}
}

func (s *site) handle(page func(*gin.Context) error) gin.HandlerFunc {
	return func(c *gin.Context) {
		if err := page(c); err != nil {
			s.fail(c, err)
		}
	}
}

func seeOther(c *gin.Context, location string) error {
	c.Header("Location", location)
	c.Status(http.StatusSeeOther)
	return nil
}

func (s *site) administers(ctx context.Context) bool {
	return s.Guard.Can(ctx, policy.Administer, "", "")
}

func (s *site) mayBatch(ctx context.Context) bool {
	return policy.CallerFrom(ctx).SignedIn() && (!s.InFedora || s.administers(ctx))
}

func (s *site) objectPath(pid repository.PID) string { return s.base + "/objects/" + pid.Escaped() }

func (s *site) modelPath(pid repository.PID) string { return s.base + "/models/" + pid.Escaped() }

func (s *site) datastreamPath(pid repository.PID, id repository.DSID) string {
	return s.objectPath(pid) + "/datastreams/" + url.PathEscape(string(id))
}

// versionPath is where the content of exactly this version is.
func (s *site) versionPath(pid repository.PID, ds *repository.Datastream) string {
	return s.datastreamPath(pid, ds.ID) + "/content?version=" + url.QueryEscape(string(ds.VersionID))
}
