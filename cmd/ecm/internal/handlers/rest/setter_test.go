package rest_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestSetterStoresAVersion(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	put := ecmtest.Setter("put", resource(service.URL)+sendUser)
	s := ecmtest.NewData(t).Declare(
		ecmtest.Methods("OBJ", put, ecmtest.Getter("echo", resource(service.URL)+sendDatastream)), ecmtest.Methods("DC", put),
	).Start().As(ecmtest.Curator)

	read := s.Get(obj+"/methods/echo").Want(200, "original").Header.Get("Datastream-ETag")
	large := strings.Repeat("\x00large", 50_000)
	stored := s.Post(obj+"/methods/put", large, "Content-Type", "video/mp4", "If-Match", read).Want(200, large)
	s.Get(obj+"/content").Want(200, large).WantHeader("ETag", stored.Header.Get("ETag")).WantHeader("Content-Type", "video/mp4")
	s.Post(obj+"/methods/put", "late", "If-Match", read).Want(412)

	history := s.History(obj)
	if v := history[0]; len(history) != 2 || v.User != "ada" || v.Method != "put" || v.Size != int64(len(large)) {
		t.Fatalf("the history is %+v", history)
	}
	old := "?asOfDateTime=" + history[1].Created
	s.Get(obj+"/content"+old).Want(200, "original")
	s.Get(obj+"/methods/echo"+old).Want(200, "original").WantHeader("Datastream-ETag", read)
	s.Post(obj+"/methods/put"+old, "x").Want(400, "for getters")

	s.Post(dc+"/methods/put", "<new/>", "Content-Type", "application/xml").Want(200).WantHeader("Content-Type", "text/xml")
}

func TestBodyLimit(t *testing.T) {
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		_, _ = io.Copy(w, io.MultiReader(r.Body, strings.NewReader(r.URL.RawQuery)))
	})
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Setter("same", resource(service.URL)+sendUser), ecmtest.Setter("longer", resource(service.URL+"?x")+sendUser),
	)).Start("--max-body", "100KiB").As(ecmtest.Curator)
	full := strings.Repeat("x", 100<<10)
	s.Post(obj+"/methods/same", full).Want(200)
	s.Post(obj+"/methods/same", full+"x").Want(413, "limit of 100 KiB")
	s.Post(obj+"/methods/longer", full).Want(502, "limit of 100 KiB")
	unannounced, err := s.Open("POST", obj+"/methods/same", io.MultiReader(strings.NewReader(full+"x")))
	ecmtest.Must(t, err)
	defer unannounced.Body.Close()
	if versions := len(s.History(obj)); unannounced.StatusCode != 413 || versions != 2 {
		t.Errorf("a chunked body past the limit gave %s, and there are %d versions", unannounced.Status, versions)
	}
}

func TestOtherSitesAndHEADRunNoSetter(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Answer("text/plain", "new"))
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		`<method name="m"><public><type>setter</type><httpVerb>GET</httpVerb></public>`+resource(service.URL)+`</method>`,
	)).Start("--allow-origin", "https://friend.example").As(ecmtest.Curator)
	const m = obj + "/methods/m"
	s.Do("HEAD", m, "").Want(405).WantHeader("Allow", "GET")
	s.Get(m, "Sec-Fetch-Site", "cross-site").Want(403, "--allow-origin")
	s.Get(m, "Origin", "https://foe.example").Want(403).WantHeader("Access-Control-Allow-Origin", "")
	s.Get(m, "Referer", "https://foe.example/page").Want(403)
	s.Get(m, "User-Agent", "Mozilla/5.0", "Accept-Language", "en").Want(403)
	if len(service.Received()) > 0 {
		t.Fatal("the service was called")
	}
	s.Get(m).Want(200)
	s.Get(m, "Sec-Fetch-Site", "cross-site", "Origin", "https://friend.example").Want(200).WantHeader("Access-Control-Allow-Origin", "https://friend.example")
}

func TestRacingSettersLoseNothing(t *testing.T) {
	// Each setter appends its own mark to what it read, so a lost update would be a missing mark.
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(w, io.MultiReader(r.Body, strings.NewReader(" "+r.URL.RawQuery)))
	})
	s := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		`<method name="append"><public><type>setter</type><userparameter name="mark"/></public>`+resource(service.URL+"?${mark}")+sendDatastream+`</method>`,
	)).Dir).As(ecmtest.Curator)

	replies := make([]*ecmtest.Reply, 50)
	var callers sync.WaitGroup
	for i := range replies {
		callers.Go(func() { replies[i] = s.Post(fmt.Sprint(obj, "/methods/append?mark=", i), "") })
	}
	callers.Wait()

	marks, stored := strings.Fields(s.Get(obj+"/content").Want(200).Body), 0
	for i, reply := range replies {
		if slices.Contains(marks, fmt.Sprint(i)) {
			reply.Want(200)
			stored++
		} else {
			reply.Want(409)
		}
	}
	if versions := len(s.History(obj)); stored == 0 || versions != stored+1 {
		t.Errorf("%d setters were stored, and there are %d versions", stored, versions)
	}
	t.Logf("%d stored, %d told 409", stored, len(replies)-stored)
}
