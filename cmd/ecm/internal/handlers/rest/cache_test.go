package rest_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const cachedMethods = "/ecm/test:1/datastreams/OBJ/methods/"

func cachedGetter(name, url, private string) string {
	return `<method name="` + name + `"><public><userparameter name="n" value="10"/></public><resource url="` + url + `?n=${n}"/>` +
		private + `<cache seconds="600"/></method>`
}

// sized answers with n bytes, and says how many unless the path is /chunked.
func sized(w http.ResponseWriter, r *http.Request) {
	n, err := strconv.Atoi(r.URL.Query().Get("n"))
	if err != nil {
		w.WriteHeader(http.StatusTeapot)
		return
	}
	if w.Header().Set("Content-Type", "text/plain"); r.URL.Path == "/chunked" {
		w.(http.Flusher).Flush()
	}
	_, _ = w.Write([]byte(strings.Repeat("0123456789", n/10+1)[:n]))
}

func TestCachedResultAnswersRangesAndConditions(t *testing.T) {
	t.Parallel()
	service := ecmtest.NewService(t, sized)
	server := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", cachedGetter("plain", service.URL, ""))).Start("--max-cached", "1000", "--cache-size", "10000")
	ada, rae := server.As(ecmtest.Curator), server.As(ecmtest.Reader)
	tag := ada.Get(cachedMethods+"plain", "Range", "bytes=2-4").Want(206, "234").Header.Get("ETag")
	rae.Get(cachedMethods+"plain").Want(200, "0123456789").WantHeader("ETag", tag).WantHeader("Content-Security-Policy", "sandbox")
	rae.Get(cachedMethods+"plain", "If-None-Match", tag).Want(304)
	rae.Get(cachedMethods+"plain", "Range", "bytes=8-", "If-Range", tag).Want(206, "89")
	rae.Get(cachedMethods+"plain", "Range", "bytes=20-").Want(416)
	server.Get(cachedMethods+"plain", "If-None-Match", tag).Want(401)
	if calls := len(service.Received()); calls != 1 {
		t.Errorf("%d calls, want 1", calls)
	}
	ada.Get(cachedMethods + "plain?n=1001").Want(200)
	if ada.Get(cachedMethods+"plain?n=1001", "Range", "bytes=1-2"); service.Last().Header.Get("Range") != "bytes=1-2" {
		t.Error("the Range for a result past --max-cached did not reach the service")
	}
}
