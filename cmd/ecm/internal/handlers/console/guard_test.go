package console_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/policy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

func TestASessionOutlivesARestartButNotItsPassword(t *testing.T) {
	data, _ := withEcho(t)
	first := data.Start()
	ada, rae := signIn(t, first.Client, ecmtest.Curator), signIn(t, first.Client, ecmtest.Reader)
	first.Stop()
	ada.Client = data.Start().Client
	rae.Client = ada.Client
	ada.get("/console/").Want(200, "Sign out")
	rae.get("/console/").Want(200, "Sign out")

	source, err := policy.UsersFile(filepath.Join(data.Dir, "users.htpasswd"))
	ecmtest.Must(t, err)
	users, err := policy.OpenUsers(t.Context(), source, policy.UsersOptions{})
	ecmtest.Must(t, err)
	ecmtest.Must(t, users.Set(t.Context(), ecmtest.Curator, "another password"))
	ecmtest.Must(t, users.Remove(t.Context(), ecmtest.Reader))
	ecmtest.Eventually(t, "both sessions end", func() bool { return ada.get("/console/").Status == 303 && rae.get("/console/").Status == 303 })
	ada.post(obj+"/methods/put", "confirm", "1").Want(401, "new tab")
}

func TestSigningOutEndsThatSessionOnEveryServer(t *testing.T) {
	data, _ := withEcho(t)
	one, other := data.Start(), data.Start()
	desk, laptop := signIn(t, one.Client, ecmtest.Curator), signIn(t, one.Client, ecmtest.Curator)
	desk.post("/console/signout").Want(303)
	for _, s := range []*ecmtest.Server{one, other, data.Start()} {
		desk.Client, laptop.Client = s.Client, s.Client
		desk.get("/console/objects/test:1").Want(303)
		desk.get("/console/w10n/test:1/OBJ/").Want(401)
		desk.post(obj+"/methods/put", "confirm", "1").Want(401)
		laptop.get("/console/objects/test:1").Want(200)
	}
	signIn(t, one.Client, ecmtest.Curator)
}

func TestRepeatedWrongPasswordsAreTurnedAway(t *testing.T) {
	data, _ := withEcho(t)
	s := data.Start()
	for name, try := range map[string]func(ecmtest.Client) *ecmtest.Reply{
		"console": func(c ecmtest.Client) *ecmtest.Reply { return c.Post("/console/signin", "name=ada&password=no") },
		"API":     func(c ecmtest.Client) *ecmtest.Reply { return c.As("nobody").Get("/ecm") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for range 8 {
				try(s.For(t)).Want(401)
			}
			ecmtest.Eventually(t, "a try is turned away", func() bool {
				reply := try(s.For(t))
				wait, _ := strconv.Atoi(reply.Header.Get("Retry-After"))
				return reply.Status == 429 && 2 <= wait && wait <= 4 && strings.Contains(reply.Body, fmt.Sprintf("wait %ds", wait))
			})
			s.As(ecmtest.Reader).For(t).Get("/ecm").Want(200)
		})
	}
}

func TestOtherSitesCannotUseASession(t *testing.T) {
	data, service := withEcho(t)
	s := data.Start("--allow-origin", "https://friend.example")
	admin, ada := signIn(t, s.Client, ecmtest.Admin), signIn(t, s.Client, ecmtest.Curator)
	for _, route := range s.Server.Routes() {
		if !strings.HasPrefix(route.Path, "/console") || route.Method == "GET" || route.Method == "HEAD" {
			continue
		}
		path := strings.NewReplacer("models/:pid", "models/test:model", ":pid", "test:1", ":ds", "OBJ", ":method", "put", ":id", "1").Replace(route.Path)
		s.Do(route.Method, path, "token="+admin.token, "Cookie", "ecm_session="+admin.cookie.Value, "Origin", "https://other.example").Want(403, "another site")
		if path != "/console/signin" {
			admin.post(path, "token", "").Want(403, "not made for")
			admin.post(path, "token", ada.token).Want(403, "not made for")
		}
	}
	for _, path := range []string{"/console/", obj + "/content", "/console/w10n/test:1/OBJ/"} {
		admin.get(path, "Origin", "https://friend.example").Want(200).
			WantHeader("Access-Control-Allow-Origin", "").WantHeader("Cross-Origin-Resource-Policy", "same-origin").WantHeader("X-Frame-Options", "DENY")
	}
	admin.get("/console/w10n/test:1/OBJ/?callback=f").Want(403)
	if calls := service.Received(); len(calls) != 0 {
		t.Errorf("the service got %v", calls)
	}
}

func TestAPageOffersOnlyWhatItsUserMayDo(t *testing.T) {
	data, service := withEcho(t)
	s := data.Start()
	s.As(ecmtest.Curator).Post("/ecm/test:1/datastreams/OBJ/methods/put", "second", "Content-Type", "text/plain").Want(200)
	rae, ada, admin := s.As(ecmtest.Reader), s.As(ecmtest.Curator), s.As(ecmtest.Admin)
	rae.Get("/console/objects/test:1").Want(200, "methods/echo").Lacks("methods/put", "/console/models", "/console/services")
	ada.Get("/console/objects/test:1").Want(200, "methods/put").Lacks("/console/models")
	admin.Get("/console/objects/test:1").Want(200, "/console/models/test:model", "/console/services")
	rae.Get(obj + "/history?version=OBJ.0").Want(200).Lacks("/restore")
	ada.Get(obj+"/history?version=OBJ.0").Want(200, "/restore")
	rae.Get(obj + "/restore?version=OBJ.0").Want(403)
	rae.Post(obj+"/restore", "version=OBJ.0").Want(403)
	rae.Post(obj+"/methods/put", "confirm=1").Want(403)
	ada.Get("/console/objects/test:model").Want(200).Lacks(service.Host, "DS-COMPOSITE-MODEL")
	ada.Get(obj+"/methods/echo").Want(200).Lacks(service.Host, "Explain")
	ada.Post(obj+"/methods/echo?do=explain", "").Want(403).Lacks(service.Host)
	admin.Post(obj+"/methods/echo?do=explain", "").Want(200, service.Host)
	for _, path := range []string{"/console/models", "/console/models/test:model", "/console/models/new:model", "/console/services"} {
		ada.Get(path).Want(403).Lacks(service.Host)
	}
	ada.Post("/console/models/test:model", "do=try").Want(403)
}

func TestSigningInInFrontOfAFedora(t *testing.T) {
	fedora := fedoratest.Start(fedoratest.Options{CuratorsManage: true, Closed: []string{"test:closed"}})
	defer fedora.Close()
	t.Setenv("ECM_FEDORA_USER", fedoratest.Service)
	t.Setenv("ECM_FEDORA_PASSWORD", fedoratest.Password)
	store, err := fedora3.New(fedora3.Options{
		URL: fedora.URL, Client: ecmtest.NewClient(t, "").HTTP, Service: fedora3.Credentials{User: fedoratest.Service, Password: fedoratest.Password},
	})
	ecmtest.Must(t, err)
	put := ecmtest.Setter("put", `<resource url="`+ecmtest.NewService(t, ecmtest.Echo).URL+`"/><messagebody kind="user"/>`)
	for _, record := range []*repository.Record{
		repository.NewModelRecord(ecmtest.Model, "", []byte(ecmtest.Composite(ecmtest.Methods("OBJ", put)))), repository.NewRecord("test:closed", "Closed"),
		repository.NewRecord("test:1", "", ecmtest.Model).Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("original")),
	} {
		ecmtest.Must(t, store.Ingest(fedora3.AsService(t.Context()), record))
	}
	folder := t.TempDir()
	s := ecmtest.Start(t, "--data", folder, "--fedora", fedora.URL)
	s.Post("/console/signin", "name=ada&password=no").Want(401, "wrong")
	ada := signIn(t, s.Client, ecmtest.Curator)
	ada.get("/console/").Want(200, "test:1").Lacks("test:closed", "Batches")
	ada.get("/console/objects/test:1").Want(200, "original", "methods/put")
	signIn(t, s.Client, fedoratest.Admin).get("/console/objects/test:closed").Want(200, "Closed", "Batches")
	ada.post(obj+"/methods/put", "confirm", "1", "seen", hidden(t, ada.get(obj+"/methods/put"), "seen"), "body", "changed", "type", "text/plain").Want(200, "-original")
	first := s.As(ecmtest.Curator).History("/ecm/test:1/datastreams/OBJ")[1].ID
	ada.post(obj+"/restore", "version", first, "current", hidden(t, ada.get(obj+"/restore?version="+first), "current")).Want(303)
	ada.get(obj+"/content").Want(200, "original")
	s.As(ecmtest.Curator).Post("/console/upload", formParts("namespace", "new", "a.txt", "dropped"), "Content-Type", multipartType).Want(200, "new:1")
	ada.get("/console/objects/new:1").Want(200, "dropped")
	ada.post("/console/objects/new:1/describe", "base", hidden(t, ada.get("/console/objects/new:1/describe"), "base"), "label", "Named", "title", "Titled").Want(303)
	ada.get("/console/objects/new:1").Want(200, "<h1>Named", "Titled")
	ada.get("/console/account").Want(200, "keeps no password")
	s.As(fedoratest.Admin).Get("/console/users").Want(404, "managed there")
	ada.post("/console/signout").Want(303)
	ada.get("/console/batches/new").Want(303)
	writer := ""
	for _, r := range fedora.Requests() {
		if r.Method == "PUT" {
			writer = r.User
		}
	}
	if writer != ecmtest.Curator {
		t.Errorf("Fedora was written to by %q", writer)
	}
	ecmtest.Must(t, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(append(content, s.Log.String()...), []byte(fedoratest.Password)) {
			t.Errorf("a password is in %s or the log", path)
		}
		return err
	}))
}
