package acceptance

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

// front is a server in front of a stand-in, which shows test:closed and test:1/SECRET only to administrators.
type front struct {
	ecmtest.Client
	fedora *fedoratest.Server
	direct *fedora3.Store
	// intercept may answer in Fedora's place, and tells whether it did.
	intercept atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

const profileGadget = `<Module><Data><os:OwnerRequest key="owner"/><os:PeopleRequest key="all" groupId="@all"/>
	<os:DataRequest key="list" method="datastreams.get"/><os:DataRequest key="history" method="activities.get" pid="${pid}"/>
	<os:HttpRequest key="open" href="OBJ" format="text"/><os:HttpRequest key="other" href="/ecm/test:closed/datastreams/OBJ/content" format="text"/></Data>
	<Content>[${open.content}]</Content></Module>`

func startFront(t *testing.T, flags ...string) *front {
	f := &front{fedora: fedoratest.Start(fedoratest.Options{CuratorsManage: true, Closed: []string{"test:closed", "test:1/SECRET"}})}
	t.Cleanup(f.fedora.Close)
	object := func(pid repository.PID, label, content string) *repository.Record {
		r := repository.NewRecord(pid, label, ecmtest.Model).
			Add("OBJ", repository.Managed, repository.Version{MIMEType: "application/json"}, []byte(`"`+content+`"`)).
			Add("SECRET", repository.Managed, repository.Version{MIMEType: "application/json", Label: "classified"}, []byte(`"classified"`)).
			Add("G", repository.Managed, repository.Version{MIMEType: "text/xml"}, []byte(profileGadget))
		r.Owner = "olga"
		return r
	}
	echo := `<resource url="` + ecmtest.NewService(t, ecmtest.Echo).URL + `"/>`
	methods := []string{
		ecmtest.Getter("copy", echo+`<messagebody kind="datastream"/>`), ecmtest.Setter("put", echo+`<messagebody kind="user"/>`),
		ecmtest.Getter("list", `<pipeline><os:DataRequest key="k" method="datastreams.get"/></pipeline>`),
	}
	model := ecmtest.Composite(ecmtest.Methods("OBJ", methods...), ecmtest.Methods("SECRET", methods...), ecmtest.Methods("NEW", methods...))
	f.direct = connectFedora(t, f.fedora.URL, fedoratest.Service,
		object("test:1", "Harbour", "original"), object("test:closed", "classified", "classified"), repository.NewModelRecord(ecmtest.Model, "", []byte(model)))
	target, err := url.Parse(strings.TrimSuffix(f.fedora.URL, "/fedora"))
	ecmtest.Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	between := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if intercept := f.intercept.Load(); intercept == nil || !(*intercept)(w, r) {
			proxy.ServeHTTP(w, r)
		}
	})
	f.Client = ecmtest.Start(t, append([]string{"--data", t.TempDir(), "--fedora", between.URL + "/fedora"}, flags...)...).Client
	return f
}

// refuse has Fedora refuse a user what is at one path.
func (f *front) refuse(user, path string) {
	f.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool {
		if name, _, _ := r.BasicAuth(); name != user || r.URL.Path != path {
			return false
		}
		w.WriteHeader(http.StatusUnauthorized)
		return true
	}))
}

func invocation(pid, ds, method, more string) string {
	return `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><invokeDatastreamMethod xmlns="http://www.fedora.info/definitions/1/0/types/">` +
		"<pid>" + pid + "</pid><dsID>" + ds + "</dsID><methodName>" + method + "</methodName>" + more + "</invokeDatastreamMethod></Body></Envelope>"
}

const soapPath = "/fedora/services/methods"

func TestFedorasRefusalComesBeforeAnyOtherFault(t *testing.T) {
	anonymous := startFront(t).Client
	ada := anonymous.As("ada")
	const ds = "/ecm/PID/datastreams/"
	for call, fault := range map[string]int{
		"GET " + ds + "NONE/content": 404, "GET " + ds + "NONE/history": 404, "GET " + ds + "NONE/methods": 404, "GET " + ds + "NONE/gadget": 404,
		"GET " + ds + "NONE/methods/copy": 404, "GET " + ds + "NEW/methods/copy": 404, "GET " + ds + "OBJ/methods/none": 404,
		"GET " + ds + "OBJ/methods/copy?odd=1": 400, "GET " + ds + "OBJ/methods/copy?asOfDateTime=x": 400, "GET " + ds + "OBJ/content?asOfDateTime=x": 400,
		"DELETE " + ds + "OBJ/methods/copy": 405, "GET " + ds + "G/gadget?%zz": 400, "GET /w10n/PID/NONE/": 404, "GET /w10n/PID/NONE/?callback=f": 404,
	} {
		verb, path, _ := strings.Cut(call, " ")
		at := func(c ecmtest.Client, pid string) *ecmtest.Reply {
			return c.Do(verb, strings.Replace(path, "PID", pid, 1), "", "X-Request-Id", "same")
		}
		at(ada, "test:1").Want(fault)
		at(ada, "test:closed").Want(403).WantHeader("Allow", "").Lacks("parameter", "has no")
		if hidden, missing := at(anonymous, "test:closed").Want(401), at(anonymous, "test:missing").Want(401); hidden.Body != missing.Body {
			t.Errorf("%s tells a hidden object from a missing one: %s%s", call, hidden.Body, missing.Body)
		}
	}
	ada.Get("/ecm/test:1/datastreams/SECRET/methods/copy?odd=1").Want(403)
	ada.Get("/ecm/test:closed/datastreams/OBJ/methods/copy", "If-Match", `"old"`).Want(403)
	ada.Post("/ecm/test:closed/datastreams/NEW/methods/put?odd=1", "x").Want(403)
	ada.Post(soapPath, invocation("test:closed", "OBJ", "none", "")).Want(500, "<status>403<")
	anonymous.Post(soapPath, invocation("test:closed", "NONE", "copy", "")).Want(401)
	for _, id := range []string{"OBJ", "NONE"} {
		ada.Get("/ecm/test:closed/datastreams/"+id+"/content").Want(403, "Fedora's policy does not let ada read test:closed/"+id)
	}
}

func TestTheConsoleShowsNothingThatFedoraHides(t *testing.T) {
	f := startFront(t)
	for _, page := range []string{"NEW/methods/put", "OBJ/methods/put", "OBJ/methods/none", "OBJ/history", "OBJ/restore", "NONE/content"} {
		f.As("ada").Get("/console/objects/test:closed/datastreams/" + page).Want(403).Lacks("classified")
	}
	const form = "/console/objects/test:1/datastreams/OBJ/methods/put"
	f.As("ada").Get("/console/objects/test:1/datastreams/NEW/methods/put").Want(200)
	f.As("ada").Get(form).Want(200, "Harbour")
	f.refuse("ada", "/fedora/objects/test:1")
	f.As("ada").Get(form).Want(200).Lacks("Harbour")
}

func TestPipelinesShowNothingThatFedoraHides(t *testing.T) {
	f := startFront(t)
	ada, admin := f.As("ada"), f.As(fedoratest.Admin)
	run := func(c ecmtest.Client, attributes string) *ecmtest.Reply {
		element := "DataRequest"
		if strings.HasPrefix(attributes, "href") {
			element = "HttpRequest"
		}
		return c.Post("/pipeline", `<Data><os:`+element+` key="k" `+attributes+`/></Data>`).Want(200)
	}
	var ids []string
	for _, place := range []string{"test:1/OBJ", "test:1/SECRET", "test:closed/OBJ"} {
		ids = append(ids, place+"/"+admin.History("/ecm/" + strings.Replace(place, "/", "/datastreams/", 1))[0].ID)
	}
	for _, attributes := range []string{
		`method="objects.get"`, `method="objects.get" model="test:model"`, `method="objects.get" pid="test:1"`, `method="datastreams.get" pid="test:1"`,
		`method="activities.get" pid="test:1"`, `method="activities.get" activityIds="` + strings.Join(ids, ",") + `"`,
		`method="methods.get" pid="test:1" datastream="OBJ" name="list"`, `method="w10n.get" pid="test:1" select="/"`,
	} {
		if got := run(admin, attributes).Body; !strings.Contains(got, "SECRET") {
			t.Errorf("%s gives an administrator %s", attributes, got)
		}
		run(ada, attributes).Want(200, "OBJ").Lacks("SECRET", "test:closed", "classified")
	}
	for _, attributes := range []string{
		`method="objects.get" pid="test:closed"`, `method="datastreams.get" pid="test:closed"`, `method="activities.get" pid="test:closed"`,
		`method="datastreams.get" pid="test:1" datastream="SECRET"`, `method="datastreams.get" pid="test:closed" datastream="NONE"`,
		`method="methods.get" pid="test:1" datastream="SECRET" name="copy"`, `method="methods.get" pid="test:1" datastream="SECRET" name="list"`,
		`method="methods.get" pid="test:closed" datastream="OBJ" name="put"`, `method="methods.get" pid="test:closed" datastream="OBJ" name="copy" odd="1"`,
		`method="w10n.get" pid="test:closed" select="/NONE/"`,
		`href="/ecm/test:1/datastreams/SECRET/content" refreshInterval="600"`, `href="/ecm/test:closed/datastreams/NONE/content"`,
	} {
		run(admin, attributes).Lacks(`"code":403`)
		run(ada, attributes).Want(200, `{"k":{"error":{"code":403`).Lacks("classified")
	}
	run(ada, `method="activities.get"`).Want(200, `"code":501`)

	const gadget = "/ecm/test:1/datastreams/G/gadget"
	admin.Get(gadget).Want(200, "SECRET", "classified")
	ada.Get(gadget).Want(200, "original", "olga").Lacks("SECRET", "classified")
	f.Get(gadget).Want(200, "original").Lacks("SECRET", "classified", "olga")
	ada.Get("/ecm/test:closed/datastreams/G/gadget").Want(403)
	f.refuse("ada", "/fedora/objects/test:1")
	ada.Get(gadget).Want(200, "original").Lacks("olga")
	ada.Get("/ecm/test:1/datastreams/NONE/content").Want(403)
}

func TestACallbackReadsFedoraAsNobody(t *testing.T) {
	f := startFront(t)
	admin := f.As(fedoratest.Admin)
	admin.Get("/w10n/test:1/SECRET/").Want(200)
	f.fedora.Requests()
	admin.Get("/w10n/test:1/SECRET/?callback=f").Want(403, "callback")
	admin.Get("/w10n/test:1/?callback=f").Want(200, "f(", "OBJ").Lacks("SECRET")
	for _, r := range f.fedora.Requests() {
		if r.URL.Path != "/fedora/user" && r.User == fedoratest.Admin || strings.HasSuffix(r.URL.Path, "/content") && r.User != "" {
			t.Errorf("%s was read as %s", r.URL, r.User)
		}
	}
}

func TestChangesInFedoraShowAfterMaxAge(t *testing.T) {
	const method = "/ecm/test:1/datastreams/OBJ/methods/list"
	for maxAge, shows := range map[string]bool{"1h": false, "50ms": true} {
		f := startFront(t, "--fedora-max-age", maxAge)
		f.As("ada").Get(method).Want(200)
		ctx := fedora3.AsService(t.Context())
		model, err := f.direct.Object(ctx, ecmtest.Model)
		ecmtest.Must(t, err)
		composite, _ := model.Datastream(repository.CompositeModel)
		_, err = f.direct.Write(ctx, repository.Write{PID: ecmtest.Model, Datastream: composite.Successor(), Content: strings.NewReader(ecmtest.Composite())})
		ecmtest.Must(t, err)
		f.refuse("ada", "/fedora/user") // as after a change of password
		time.Sleep(60 * time.Millisecond)
		if gone, signedOut := f.Get(method).Status == 404, f.As("ada").Get("/ecm/test:1").Status == 401; gone != shows || signedOut != shows {
			t.Errorf("with %s: the method is gone %t, the password is refused %t", maxAge, gone, signedOut)
		}
	}
}

func TestAFedoraThatHangsOrIsDownGives503(t *testing.T) {
	f := startFront(t, "--fedora-timeout", "1s")
	const method = "/ecm/test:1/datastreams/OBJ/methods/copy"
	f.As("ada").Get(method).Want(200)
	for name, fail := range map[string]http.HandlerFunc{
		"hangs": func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"hangs in its answer": func(w http.ResponseWriter, r *http.Request) {
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		},
		"drops the line":    func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"is behind a proxy": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) },
	} {
		f.intercept.Store(new(func(w http.ResponseWriter, r *http.Request) bool { fail(w, r); return true }))
		t.Run(name, func(t *testing.T) {
			signingIn := make(chan *ecmtest.Reply, 1)
			go func() { signingIn <- f.For(t).As("rae").Get(method) }()
			want := "Fedora cannot be reached"
			if strings.HasPrefix(name, "hangs") {
				want += " in time"
			}
			f.For(t).As("ada").Get(method).Want(503, want).WantHeader("Retry-After", "1")
			(<-signingIn).Want(503, want)
		})
	}
	f.intercept.Store(nil)
	f.As("rae").Get(method).Want(200, "original")
}

func TestGuessesAtFedorasPasswordsAreSlowed(t *testing.T) {
	f := startFront(t)
	for name, try := range map[string]func() *ecmtest.Reply{
		"API":     func() *ecmtest.Reply { return f.As("nobody").Get("/ecm") },
		"console": func() *ecmtest.Reply { return f.Post("/console/signin", "name=someone&password=no") },
	} {
		try().Want(401)
		ecmtest.Eventually(t, "the "+name+" turns a try away", func() bool { return try().Status == http.StatusTooManyRequests })
	}
	f.As(ecmtest.Admin).Get("/ecm").Want(200)
}
