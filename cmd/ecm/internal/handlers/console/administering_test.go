package console_test

import (
	"net/http"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestAnAdministratorAttachesAndOpensModels(t *testing.T) {
	t.Parallel()
	var works atomic.Bool
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if !works.Load() {
			http.Error(w, "no licence", http.StatusUnprocessableEntity)
			return
		}
		ecmtest.Echo(w, r)
	})
	copies := ecmtest.Setter("copy", `<resource url="`+service.URL+`"/><messagebody kind="datastream" from="OBJ"/><trigger on="OBJ"/>`)
	b, s := newTab(t), ecmtest.NewData(t).Declare(ecmtest.Methods("COPY", copies)).
		Ingest(repository.NewRecord("test:2", "Plain").Add("OBJ", repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("words"))).Start()

	b.become(s, ecmtest.Admin, "/objects/test:2")
	b.enter("#attach")
	b.fill("#model", "test:1")
	b.enter("#attach")
	b.sees("[role=alert]", "an ordinary object")
	b.fill("#model", "test:model")
	b.enter("#attach")
	b.sees("#ds-COPY .outdated.bad", "Failed.")
	b.enter("#attach")
	b.inspect("attach")
	b.enter(`nav a[href$="/models"]`)
	b.enter(`[aria-label="Open test:model to curators"]`)
	b.sees(`form[action$="test:model/offer"]`, "Close")
	b.inspect("offer")

	b.become(s, ecmtest.Reader, "/objects/test:2")
	b.sees("#ds-OBJ pre", "words")
	b.lacks("#remake-COPY")

	b.become(s, ecmtest.Curator, "/objects/test:2")
	works.Store(true)
	b.enter("#remake-COPY")
	b.sees("#ds-COPY pre", "words")
	b.lacks(".outdated, #attach")
	b.refused(s, "administer", "/objects/test:2/models", "/models")
	b.do(chromedp.Navigate(s.URL + "/console/upload?collection=test:2"))
	b.do(chromedp.SendKeys(chromedp.CSS("#model"), "t"))
	file := filepath.Join(folderOf(t, "a.txt", "more words"), "a.txt")
	b.drop(file)
	b.sees("#uploads a", "test:3")
	s.As(ecmtest.Reader).Get("/ecm/test:3/datastreams/RELS-EXT/content").Want(200, "info:fedora/test:model", "info:fedora/test:2")

	// The form is still open when the model is closed.
	admin := signIn(t, s.Client, ecmtest.Admin)
	admin.post("/console/models/test:model/offer", "do", "close").Want(303)
	b.drop(file)
	b.sees("#uploads .bad", "is not open for new objects")

	b.become(s, ecmtest.Admin, "/objects/test:2/models")
	b.enter(`[aria-label="Detach test:model"]`)
	b.sees("#ds-COPY pre", "words")
	b.lacks(`.summary a[href$="test:model"]`)
}

func TestAnAdministratorAddsAUserWhoChangesTheirPassword(t *testing.T) {
	t.Parallel()
	b, s := newTab(t), ecmtest.NewData(t).Declare().Start()
	b.become(s, ecmtest.Admin, "/")
	b.enter(`nav a[href$="/users"]`)
	b.fill("#name", ecmtest.Curator)
	b.fill("#password", ecmtest.Password)
	b.enter("#add")
	b.sees("[role=alert]", "already")
	b.fill("#name", "zoë")
	b.fill("#password", ecmtest.Password)
	b.do(chromedp.SendKeys(chromedp.CSS("[value=curator]"), " "))
	b.enter("#add")
	b.sees("tbody tr:last-child", "zoëcurator")
	b.inspect("users")
	b.follow(`td a[href*="` + ecmtest.Admin + `"]`)
	b.lacks("#save, #remove")

	other := signIn(t, s.Client, "zoë")
	b.become(s, "zoë", "/")
	b.sees("#upload", "Add files")
	b.lacks(`nav a[href$="/users"]`)
	b.refused(s, "administer", "/users")
	b.enter("#account")
	for _, try := range [][4]string{
		{"wrong", "a new password", "a new password", "present password is wrong"},
		{ecmtest.Password, "a new password", "a new pasword", "differ"},
		{ecmtest.Password, "a new password", "a new password", "Your password is changed"},
	} {
		b.fill("#old", try[0])
		b.fill("#new", try[1])
		b.fill("#again", try[2])
		b.enter("#change")
		b.sees(".note", try[3])
	}
	b.inspect("account")
	other.get("/console/").Want(303)
	s.As("zoë").Get("/ecm").Want(401)
	s.Post("/console/signin", "name=zoë&password=a+new+password").Want(303)

	b.become(s, ecmtest.Admin, "/users")
	b.follow("tr:last-child a")
	b.do(chromedp.SendKeys(chromedp.CSS("[value=curator]"), " "))
	b.fill("#password", ecmtest.Password)
	b.inspect("user")
	b.enter("#save")
	s.As("zoë").Get("/console/upload").Want(403)
	b.follow("tr:last-child a")
	b.do(chromedp.Click(chromedp.CSS("summary")))
	b.enter("#remove")
	b.sees("[role=status]", "removed")
	s.As("zoë").Get("/ecm").Want(401)
	signIn(t, s.Client, ecmtest.Admin).post("/console/users", "do", "remove", "name", ecmtest.Admin).Want(409, "another administrator")
}
