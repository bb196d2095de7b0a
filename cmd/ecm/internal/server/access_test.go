package server_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/methods/batch"
	"github.com/dsmethods/ecm/repository"
)

// What only administrators may read, and what nobody may.
const (
	closedWord  = "embargoed"
	privateWord = "backstage"
	secretWord  = "pl4nted-s3cret"
)

var roles = [4]string{ecmtest.Anonymous, ecmtest.Reader, ecmtest.Curator, ecmtest.Admin}

// statuses are what an anonymous caller, a reader, a curator and an administrator get.
type statuses [len(roles)]int

// access is a route, a request for it, and who gets through.
type access struct {
	route string // the verb and the router's pattern
	want  statuses
	more  string // for the end of the path
	body  string
}

var (
	everyone       = statuses{200, 200, 200, 200}
	readers        = statuses{401, 200, 200, 200}
	curators       = statuses{401, 403, 200, 200}
	administrators = statuses{401, 403, 403, 200}
	notThisVerb    = statuses{401, 405, 405, 405}
	leftOut        = statuses{501, 501, 501, 501}
)

const (
	datastreamRoute = "/ecm/:pid/datastreams/:ds"
	fedoraObject    = "/fedora/objects/:pid"
	fedoraDS        = fedoraObject + "/datastreams/:ds"
	relation        = "?predicate=urn:test:see&object=urn:test:also"
	pixel           = "GIF89a\x01\x00\x01\x00\x80\x00\x00\x00\x00\x00\xff\xff\xff,\x00\x00\x00\x00\x01\x00\x01\x00\x00\x02\x02D\x01\x00;"
)

func soapCall(operation, elements string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body><` + operation +
		` xmlns="http://www.fedora.info/definitions/1/0/types/">` + elements + `</` + operation + `></e:Body></e:Envelope>`
}

func dataRequests(attributes ...string) string {
	text := `<d xmlns:os="http://ns.opensocial.org/2008/markup">`
	for i, a := range attributes {
		text += fmt.Sprintf(`<os:DataRequest key="k%d" %s/>`, i, a)
	}
	return text + "</d>"
}

// accessTable has every route. In a request {pid} is the object, and {user} the caller.
func accessTable() []access {
	table := []access{
		{route: "GET /healthz", want: everyone},
		{route: "GET /readyz", want: everyone},
		{route: "GET /openapi.json", want: everyone},
		{route: "GET /metrics", want: administrators},

		{route: "GET /ecm", want: readers},
		{route: "GET /ecm/:pid", want: readers},
		{route: "GET " + datastreamRoute + "/content", want: readers},
		{route: "GET " + datastreamRoute + "/history", want: readers},
		{route: "POST /jsondumper", want: readers, body: "<a/>"},
		{route: "POST /rdfdumper", want: readers, body: `{"@id":"urn:a","urn:b":[{"@value":"c"}]}`},
		{route: "POST /services/text", want: statuses{401, 415, 415, 415}, body: pixel},
		{route: "POST /services/checksum", want: readers},
		{route: "POST /services/commands/:name", want: statuses{401, 404, 404, 404}},
		{route: "POST /services/thumbnail", want: readers, body: pixel},
		{route: "GET /links/:token", want: everyone},

		{route: "GET /fedora/services/methods", want: everyone, more: "?wsdl"},
		{route: "POST /fedora/services/methods", want: readers, body: soapCall("listDatastreamMethods", "<pid>{pid}</pid><dsID>OBJ</dsID>")},
		{route: "POST /fedora/services/methods", want: statuses{401, 500, 200, 200},
			body: soapCall("invokeDatastreamMethod", "<pid>{pid}</pid><dsID>OBJ</dsID><methodName>set</methodName>")},

		{route: "POST /pipeline", want: readers, body: dataRequests(`method="objects.get"`, `method="objects.get" pid="{pid}"`,
			`method="datastreams.get" pid="{pid}"`, `method="activities.get" pid="{pid}"`, `method="activities.get" userId="max"`,
			`method="methods.get" pid="{pid}" datastream="OBJ" name="get"`, `method="methods.get" pid="{pid}" datastream="OBJ" name="fails"`,
			`method="w10n.get" pid="{pid}" select="OBJ[]"`)},
		{route: "GET " + datastreamRoute + "/gadget", want: readers},
		{route: "GET /social/people/:userId", want: readers},
		{route: "GET /social/people/:userId/:groupId", want: readers},
		{route: "GET /social/activities/:userId", want: readers},
		{route: "GET /social/activities/:userId/:groupId", want: readers},

		{route: "GET /w10n/:pid", want: statuses{308, 308, 308, 308}},
		{route: "GET /w10n/:pid/*selector", want: readers, more: "?traverse"},
		{route: "GET /w10n/:pid/*selector", want: readers, more: "OBJ%5B%5D"},
		{route: "PUT /w10n/:pid/*selector", want: curators, more: "OBJ%5B%5D", body: "new"},

		// The run in these paths is the curator's.
		{route: "GET /batches", want: readers},
		{route: "POST /batches", want: statuses{401, 202, 202, 202}, body: `{"model":"test:model","datastream":"OBJ","method":"set","dryRun":true}`},
		{route: "GET /batches/:id", want: statuses{401, 404, 200, 200}},
		{route: "GET /batches/:id/report", want: statuses{401, 404, 200, 200}},
		{route: "POST /batches/:id/cancel", want: statuses{401, 404, 200, 200}},
		{route: "POST /batches/:id/retry", want: statuses{401, 404, 200, 200}},

		// Fedora's API refuses with 401 whoever asks.
		{route: "GET /fedora/describe", want: everyone},
		{route: "GET /fedora/user", want: readers},
		{route: "GET /fedora/objects", want: readers, more: "?terms=*&pid=true&label=true&title=true"},
		{route: "GET /fedora/objects/", want: readers, more: "?query=label~*&label=true"},
		{route: "POST /fedora/upload", want: statuses{401, 401, 202, 202}, body: "content"},
		{route: "POST /fedora/management/upload", want: statuses{401, 401, 202, 202}, body: "content"},
		{route: "POST /fedora/objects/nextPID", want: statuses{401, 401, 200, 200}},
		{route: "POST " + fedoraObject, want: statuses{401, 401, 201, 201}, more: "-{user}"},
		{route: "PUT " + fedoraObject, want: statuses{401, 401, 200, 200}, more: "?label=changed"},
		{route: "DELETE " + fedoraObject, want: statuses{401, 401, 401, 200}, more: "-max"},
		{route: "POST " + fedoraObject + "/relationships/new", want: statuses{401, 401, 200, 200}, more: relation},
		{route: "DELETE " + fedoraObject + "/relationships", want: statuses{401, 401, 200, 200}, more: relation},
		{route: "POST " + fedoraDS, want: statuses{401, 401, 201, 201}, more: "-{user}", body: "<a/>"},
		{route: "PUT " + fedoraDS, want: statuses{401, 401, 200, 200}, body: "new"},
		{route: "DELETE " + fedoraDS, want: statuses{401, 401, 401, 200}, more: "-max"},
	}
	for _, prefix := range []string{datastreamRoute, fedoraDS} {
		table = append(table,
			access{route: "GET " + prefix + "/methods", want: readers},
			access{route: "GET " + prefix + "/methods", want: readers, more: "?format=openapi"},
			access{route: "GET " + prefix + "/methods/:method", want: readers},
			access{route: "GET " + prefix + "/methods/:method/explain", want: administrators},
			access{route: "POST " + prefix + "/methods/:method", want: curators},
			access{route: "PUT " + prefix + "/methods/:method", want: notThisVerb},
			access{route: "PATCH " + prefix + "/methods/:method", want: notThisVerb},
			access{route: "DELETE " + prefix + "/methods/:method", want: notThisVerb})
	}
	for _, path := range []string{
		fedoraObject, fedoraObject + "/versions", fedoraObject + "/export", fedoraObject + "/objectXML", fedoraObject + "/relationships",
		fedoraObject + "/datastreams", fedoraObject + "/datastreams/", fedoraDS, fedoraDS + "/history", fedoraDS + "/versions", fedoraDS + "/content",
		"/fedora/get/:pid", "/fedora/get/:pid/:ds", "/fedora/get/:pid/:ds/:time",
	} {
		table = append(table, access{route: "GET " + path, want: readers})
	}
	for _, verb := range []string{"GET", "POST"} {
		table = append(table, access{route: verb + " /fedora/risearch", want: readers, more: "?lang=spo&query=*+*+*"})
	}
	for _, path := range []string{
		"oai", "search", "wsdl", "services/access", "services/accessMTOM", "services/management", "services/managementMTOM",
		"management/control", "objects/:pid/validate", "objects/:pid/methods", "objects/:pid/methods/*rest",
	} {
		table = append(table, access{route: "GET /fedora/" + path, want: leftOut}, access{route: "POST /fedora/" + path, want: leftOut})
	}
	return append(table, consoleAccess()...)
}

// guarded is a server with an open object and a closed one, whose methods use a secret.
type guarded struct {
	*ecmtest.Server
	service   *ecmtest.Service
	link, run string
}

func startGuarded(t *testing.T) guarded {
	return startClosedBy(t, repository.Policy, []byte("<Policy/>"))
}

// startClosedBy gives the closed object its rights in the datastream id. With enforce they decide in place of the default policy.
func startClosedBy(t *testing.T, id repository.DSID, rights []byte, enforce ...string) guarded {
	t.Setenv("ECM_SECRET_KEY", secretWord)
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/fails") {
			http.Error(w, fmt.Sprint("I cannot serve ", r.RequestURI, r.Header), http.StatusInternalServerError)
			return
		}
		ecmtest.Echo(w, r)
	})
	private := func(name string) string {
		return resource(service.URL+"/"+privateWord+"/"+name+"?key=${secret.KEY}&amp;link=${ecm.contentURL}") +
			`<header name="X-Key" value="${secret.KEY}"/><messagebody kind="datastream"/>`
	}
	gadget := []byte(`<Module><Content type="html">Hello</Content></Module>`)
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("get", private("get")), ecmtest.Setter("set", private("set")), ecmtest.Getter("fails", private("fails"))))
	text := repository.Version{MIMEType: "text/plain", Label: closedWord, Provenance: repository.Provenance{User: ecmtest.Admin, Message: closedWord}}
	data.Ingest(
		repository.NewRecord("test:open", "Open", ecmtest.Model).Add("GADGET", repository.Inline, repository.Version{MIMEType: "text/xml"}, gadget).
			Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("open")),
		repository.NewRecord("test:closed", closedWord, ecmtest.Model).Add(id, repository.Managed, text, rights).
			Add("GADGET", repository.Inline, text, []byte(strings.Replace(string(gadget), "Hello", closedWord, 1))).
			Add("OBJ", repository.Managed, text, []byte(closedWord)))
	for _, kind := range enforce {
		ecmtest.Run(t, "", "policy", "enforce", "--data", data.Dir, kind)
	}
	g := guarded{Server: data.Start(), service: service}

	ada := g.As(ecmtest.Curator)
	g.run = ecmtest.Decode[batch.Run](ada.Post("/batches", `{"model":"test:model","datastream":"OBJ","method":"set"}`).Want(202)).ID
	ecmtest.Eventually(t, "the run ends", func() bool { return ecmtest.Decode[batch.Run](ada.Get("/batches/" + g.run)).State.Ended() })
	g.link = regexp.MustCompile(`links%2F([^&]+)`).FindStringSubmatch(service.Last().URI)[1]
	return g
}

func (g guarded) do(t *testing.T, a access, user, pid string, headers ...string) *ecmtest.Reply {
	verb, path, _ := strings.Cut(a.route, " ")
	ds, method := "OBJ", "get"
	if strings.HasSuffix(path, "/gadget") {
		ds = "GADGET"
	}
	if verb == "POST" {
		method = "set"
	}
	fill := strings.NewReplacer("models/:pid", "models/"+string(ecmtest.Model), ":pid", pid, "{pid}", pid, "{user}", user, ":ds", ds, ":method", method, ":token", g.link, ":id", g.run,
		":userId", ecmtest.Admin, ":groupId", "@self", ":time", "2999-01-01", "*selector", "", "*rest", "x", ":name", "console.css")
	if strings.HasPrefix(path, "/console") {
		headers = append(headers, "Content-Type", formType)
	}
	return g.As(user).For(t).Do(verb, fill.Replace(path+a.more), fill.Replace(a.body), headers...)
}

func TestEveryRouteWithEveryRole(t *testing.T) {
	t.Run("closed by the default policy", func(t *testing.T) { tryEveryRoute(t, startGuarded(t)) })
	t.Run("closed by XACML", func(t *testing.T) {
		tryEveryRoute(t, startClosedBy(t, repository.Policy, ecmtest.Rights(t, "staff-only.xml"), "xacml"))
	})
	t.Run("closed by Hydra", func(t *testing.T) {
		tryEveryRoute(t, startClosedBy(t, "rightsMetadata", ecmtest.Rights(t, "hydra-embargo.xml"), "hydra"))
	})
}

func tryEveryRoute(t *testing.T, g guarded) {
	table := accessTable()
	listed := map[string]bool{}
	for _, a := range table {
		listed[a.route] = true
	}
	for _, route := range g.Server.Server.Routes() {
		if name := strings.Replace(route.Method, "HEAD", "GET", 1) + " " + route.Path; !listed[name] {
			t.Errorf("the table lacks %s", name)
		}
	}

	for _, a := range table {
		var got statuses
		for i, user := range roles {
			if !strings.HasPrefix(a.route, "GET ") {
				foreign := g.do(t, a, user, "test:open", "Sec-Fetch-Site", "cross-site")
				if foreign.Status < 400 || !strings.Contains(foreign.Body, "--allow-origin") {
					t.Errorf("%s from another site's page gave %q %d", a.route, user, foreign.Status)
				}
			}
			reply := g.do(t, a, user, "test:open").Lacks(secretWord).WantHeader("Access-Control-Allow-Origin", "")
			got[i] = reply.Status
			if user == ecmtest.Admin {
				continue
			}
			reply.Lacks(closedWord, privateWord, g.service.Host)

			// No route shows the closed object, and none tells a stranger that it exists.
			closed, missing := g.do(t, a, user, "test:closed").Lacks(closedWord, privateWord, secretWord), g.do(t, a, user, "test:absent")
			if user == ecmtest.Anonymous && closed.Status != missing.Status {
				t.Errorf("%s gives a stranger %d for a closed object and %d for none", a.route, closed.Status, missing.Status)
			}
		}
		if got != a.want {
			t.Errorf("%s%s gave %v, want %v", a.route, a.more, got, a.want)
		}
	}

	admin := g.As(ecmtest.Admin)
	if closed := admin.Get("/ecm/test:closed").Want(200, `"label":"`+closedWord, `"version":"OBJ.0"`, `"version":"RELS-EXT.0"`); strings.Contains(closed.Body, "OBJ-") {
		t.Errorf("the closed object was changed: %s", closed.Body)
	}
	admin.Get("/ecm/test:open/datastreams/OBJ/methods/fails").Want(502).Lacks(secretWord, privateWord)
	admin.Get("/metrics").Want(200).Lacks(secretWord, "test:")
	g.Stop()
	if log := g.Log.String(); g.service.Last().Header.Get("X-Key") != secretWord || !strings.Contains(log, "I cannot serve") ||
		strings.Contains(log, secretWord) || strings.Contains(log, g.link) || strings.Contains(log, ecmtest.Password) {
		t.Error("the service should get the secret, and the log its error without the secret, a link or a password")
	}
}
