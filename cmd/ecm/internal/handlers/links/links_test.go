package links_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const obj = "/ecm/test:1/datastreams/OBJ"

// linked has getters that hand a service links, which it gives back.
func linked(t *testing.T) (*Data, *Service) {
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/fail" {
			w.WriteHeader(http.StatusBadRequest)
		}
		Answer("text/plain", r.URL.Query().Get("u"))(w, r)
	})
	return NewData(t).Declare(Methods("OBJ",
		Getter("own", `<resource url="`+service.URL+`/?u=${ecm.contentURL}"/>`),
		Getter("dc", `<resource url="`+service.URL+`/?u=${ECM.sibling.DC.contenturl}"/>`),
		Getter("absent", `<resource url="`+service.URL+`/?u=${ecm.sibling.A.B.contentURL}"/>`),
		Getter("fail", `<resource url="`+service.URL+`/fail?u=${ecm.contentURL}" errors="pass"/>`),
		Getter("self", `<resource url="${ecm.contentURL}"/>`),
		Setter("replace", `<resource url="`+service.URL+`/?u=replaced"/>`),
	)), service
}

func link(c Client, method string) string {
	return strings.TrimPrefix(c.Get(obj+"/methods/"+method).Want(200, "/links/").Body, c.URL)
}

func TestLinkGivesOneVersionAndNothingElse(t *testing.T) {
	t.Parallel()
	data, service := linked(t)
	server := data.SetRules("p, rae, *, DC, *, deny").Start()
	ada, rae := server.As(Curator), server.As(Reader)
	old := link(rae, "own")
	ada.Post(obj+"/methods/replace", "").Want(200)

	server.Get(obj + "/content").Want(401)
	tag := server.Get(old).Want(200, "original").WantHeader("Content-Type", "text/plain").Header.Get("ETag")
	server.Get(old, "Range", "bytes=2-4").Want(206, "igi")
	server.Get(old, "If-None-Match", tag).Want(304)
	server.Get(old, "Authorization", "Bearer the service's own").Want(200, "original")
	server.Get(old+"?asOfDateTime=2999-01-01").Want(200, "original")
	server.Do("HEAD", old, "").Want(200).WantHeader("Content-Length", "8")
	server.Get(link(rae, "own")).Want(200, "replaced")
	server.Get(link(rae, "own?asOfDateTime="+rae.History(obj)[1].Created)).Want(200, "original")
	server.Get(link(ada, "dc")).Want(200, "A title")
	rae.Get(obj+"/methods/self").Want(200, "replaced")
	data.Start().Get(old).Want(200, "original")

	server.Do("PUT", old, "x").Want(405)
	server.Get(old + "/more").Want(404)
	server.Get(old[:len(old)-4]).Want(403)
	server.Get("/links/x").Want(403)
	for i := len("/links/"); i < len(old); i++ {
		server.Get(old[:i] + map[bool]string{true: "B", false: "A"}[old[i] == 'A'] + old[i+1:]).Want(403)
	}
	other, _ := linked(t)
	other.Start().Get(old).Want(403)

	calls := len(service.Received())
	rae.Get(obj+"/methods/dc").Want(403, "test:1/DC")
	rae.Get(obj+"/methods/absent").Want(404, "no datastream A.B")
	if len(service.Received()) != calls {
		t.Error("a service was called without its link")
	}
	current := strings.TrimPrefix(link(rae, "own"), "/links/")
	rae.Get(obj+"/methods/fail").Want(400, "/links/***").Lacks(current)
	if log := server.Log.String(); strings.Contains(log, old[10:30]) || strings.Contains(log, current[:20]) || !strings.Contains(log, `"/links/***"`) {
		t.Errorf("the log has a link:\n%s", log)
	}

	_, err := data.Store.PurgeVersions(t.Context(), Object, "OBJ", time.Time{}, mustTime(t, rae.History(obj)[1].Created))
	Must(t, err)
	server.Get(old).Want(404, "no longer kept")
	data.SetRules("p, rae, *, *, *, deny")
	Eventually(t, "the link goes with the right", func() bool { return server.Get("/links/"+current).Status == 403 })
	server.Get("/links/" + current).Lacks(Reader + " ")
}

func mustTime(t *testing.T, text string) time.Time {
	parsed, err := repository.ParseTime(text)
	Must(t, err)
	return parsed
}

func TestLinkExpires(t *testing.T) {
	t.Parallel()
	data, _ := linked(t)
	server := data.Start("--link-lifetime", "500ms")
	made := time.Now()
	path := link(server.As(Reader), "own")
	Eventually(t, "the link expires", func() bool { return server.Get(path).Status == http.StatusGone })
	if lived := time.Since(made); lived < 500*time.Millisecond {
		t.Errorf("the link lived only %v", lived)
	}
}
