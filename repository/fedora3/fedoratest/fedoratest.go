// Package fedoratest is a strict stand-in for Fedora 3.8, for tests.
//
// It keeps objects in memory, shares no serialiser with ecm's own Fedora API, and
// has the habits that make a careless client lose data or trust a stranger: HTML
// without format=xml, 401 for every refusal, wrong credentials ignored on reads,
// a chunked body dropped if it starts with a zero byte, a dsSize of 0, versions
// discarded where a datastream is not versionable, and the stock policy.
// From a running Fedora 3.4.2 it has more: a HEAD is refused to anonymous callers
// and gives two lengths for inline XML, and a request without a cookie opens a session.
package fedoratest

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// Password is every user's. The users are Admin and Service, who are
// administrators, ada, a curator, and rae, whose role is called admin.
const (
	Password = "correct horse"
	Admin    = "max"
	Service  = "ecm"
)

var roles = map[string]string{Admin: "administrator", Service: "administrator", "ada": "curator", "rae": "admin"}

// Options choose among the ways in which installations differ.
type Options struct {
	Old            bool     // no /user, no profiles=true, no Range and no Content-Length
	Remote         bool     // clients are not on localhost, so the stock policy denies them all management
	CuratorsManage bool     // the policy has been changed to let curators make management calls
	ResourceIndex  bool     // it is off in a stock installation
	Closed         []string // PIDs, and PID/DSID, that only administrators may read
}

// Request is one that the stand-in got. User is empty unless the password was right.
type Request struct {
	*http.Request
	User string
}

// Server is a running stand-in.
type Server struct {
	URL string // ends in /fedora
	// Close stops the server.
	Close func()

	options  Options
	mu       sync.Mutex
	objects  map[repository.PID]*repository.Record
	requests []Request
	clock    time.Time
	lastPID  int
	sessions []string // the Authorization that each was opened with
}

// Start runs a stand-in on loopback that has only FedoraObject-3.0.
func Start(options Options) *Server {
	s := &Server{options: options, objects: map[repository.PID]*repository.Record{}}
	s.add(repository.NewRecord(repository.FedoraObject, "All objects"))
	mux := http.NewServeMux()
	const object, datastream = " /fedora/objects/{pid}", " /fedora/objects/{pid}/datastreams/{ds}"
	for pattern, answer := range map[string]func(*call){
		"GET /fedora/user": s.user, "GET /fedora/objects": s.find, "GET" + object: s.profile, "GET" + object + "/datastreams": s.list,
		"GET" + datastream + "/content": s.content, "GET /fedora/risearch": s.risearch,
	} {
		mux.Handle(pattern, s.guarded(false, answer))
	}
	for pattern, answer := range map[string]func(*call){
		"POST /fedora/objects/nextPID": s.nextPID, "POST" + object: s.ingest, "PUT" + object: s.modify, "DELETE" + object: s.purge,
		"GET" + object + "/relationships": s.relationships, "GET" + object + "/objectXML": s.objectXML,
		"GET" + datastream: s.datastream, "GET" + datastream + "/history": s.history,
		"PUT" + datastream: s.write, "POST" + datastream: s.write, "DELETE" + datastream: s.purgeVersions,
	} {
		mux.Handle(pattern, s.guarded(true, answer))
	}
	server := httptest.NewServer(mux)
	s.URL, s.Close = server.URL+"/fedora", server.Close
	return s
}

// Requests returns those that came since it was last called.
func (s *Server) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := s.requests
	s.requests = nil
	return requests
}

// Sessions returns how many servlet sessions have been opened.
func (s *Server) Sessions() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sessions)
}

// joinSession is stricter than Fedora: it refuses a cookie that comes with other credentials than at first.
func (s *Server) joinSession(c *call) bool {
	authorization := c.Header.Get("Authorization")
	if cookie, err := c.Cookie("JSESSIONID"); err == nil {
		n, err := strconv.Atoi(cookie.Value)
		return err == nil && n >= 0 && n < len(s.sessions) && s.sessions[n] == authorization
	}
	c.w.Header().Set("Set-Cookie", fmt.Sprintf("JSESSIONID=%d;Path=/fedora", len(s.sessions)))
	s.sessions = append(s.sessions, authorization)
	return true
}

type call struct {
	Request
	w      http.ResponseWriter
	pid    repository.PID
	id     repository.DSID
	object *repository.Record
	ds     *repository.RecordedDatastream // nil where the object lacks it
}

func (c *call) param(name string) string { return c.URL.Query().Get(name) }
func (c *call) fail(status int)          { http.Error(c.w, http.StatusText(status), status) }

func (c *call) time(name string) time.Time {
	t, _ := repository.ParseTime(c.param(name)) // zero where absent
	return t
}

func (c *call) xml(document string) {
	if c.Method == http.MethodGet && c.param("format") != "xml" && c.param("resultFormat") != "xml" {
		document = "<html><body>For people<br></body></html>"
	}
	fmt.Fprint(c.w, document)
}

func (s *Server) guarded(management bool, answer func(*call)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		c := &call{Request: Request{Request: r}, w: w, pid: repository.PID(r.PathValue("pid")), id: repository.DSID(r.PathValue("ds"))}
		if name, password, _ := r.BasicAuth(); roles[name] != "" && password == Password {
			c.User = name
		}
		s.requests = append(s.requests, c.Request)
		closed := slices.Contains(s.options.Closed, string(c.pid)) || slices.Contains(s.options.Closed, string(c.pid)+"/"+string(c.id))
		if c.object = s.objects[c.pid]; c.object != nil {
			c.ds, _ = c.object.Datastream(c.id)
			closed = closed || c.object.State != repository.Active || c.ds != nil && c.ds.State != repository.Active
		}
		role := roles[c.User]
		manages := !s.options.Remote && (role == "administrator" || role == "curator" && s.options.CuratorsManage)
		switch {
		case !s.joinSession(c):
			c.fail(http.StatusBadRequest)
		case closed && role != "administrator", r.Method == http.MethodHead && c.User == "", (management || c.param("profiles") == "true" && !s.options.Old) && !manages:
			c.fail(http.StatusUnauthorized)
		case c.pid != "" && c.object == nil && (r.Method != http.MethodPost || c.id != ""), c.id != "" && c.ds == nil && r.Method != http.MethodPost:
			c.fail(http.StatusNotFound)
		default:
			answer(c)
		}
	}
}

func (s *Server) tick() time.Time {
	s.clock = time.UnixMilli(max(time.Now().UnixMilli(), s.clock.UnixMilli()+1)).UTC()
	return s.clock
}

func bytesOf(v repository.RecordedVersion) []byte {
	content, _ := v.Open(context.Background()) // all content is in memory
	data, _ := io.ReadAll(content)
	return data
}

func (s *Server) add(r *repository.Record) {
	if r.Modified = s.tick(); r.Created.IsZero() {
		r.Created = r.Modified
	}
	for _, ds := range r.Datastreams {
		for i := range ds.Versions {
			v := &ds.Versions[i]
			if v.Provenance = (repository.Provenance{}); v.Open != nil {
				v.Open = repository.OpenBytes(bytesOf(*v))
			}
			if v.Created.IsZero() {
				v.Created = r.Modified
			}
			if v.VersionID == "" {
				v.VersionID = repository.VersionID(fmt.Sprint(ds.ID, ".", i))
			}
		}
	}
	s.objects[r.PID] = r
}

// tags writes elements. pairs alternates names and texts.
func tags(pairs ...string) (out string) {
	for pair := range slices.Chunk(pairs, 2) {
		out += "<" + pair[0] + ">" + strings.NewReplacer("&", "&amp;", "<", "&lt;").Replace(pair[1]) + "</" + pair[0] + ">"
	}
	return out
}
