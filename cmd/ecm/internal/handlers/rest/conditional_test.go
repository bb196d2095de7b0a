package rest_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestBrowsersCanCacheGetters(t *testing.T) {
	modified := time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"v1"`)
		w.Header().Set("Cache-Control", "public, max-age=600")
		http.ServeContent(w, r, "a.json", modified, strings.NewReader(`{"a":"0123"}`))
	})
	resource, date := `<resource url="`+service.URL+`"/>`, modified.Format(http.TimeFormat)
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("plain", resource), ecmtest.Getter("cached", resource+`<cache seconds="60"/>`),
		ecmtest.Getter("picked", resource+`<result jq=".a"/>`), ecmtest.Setter("set", resource))).
		Ingest(repository.NewRecord("test:2", "").Add("FAR", repository.External, repository.Version{Location: service.URL, MIMEType: "text/x-own"}, nil)).
		Start("--allow-host", service.Host).As(ecmtest.Curator)
	const path, private = "/ecm/test:1/datastreams/OBJ/methods/", "private, no-cache"

	s.Get(path+"plain").Want(200).WantHeader("Etag", `"v1"`).WantHeader("Last-Modified", date).WantHeader("Cache-Control", private)
	s.Get(path+"plain", "If-None-Match", `"v1"`).Want(304).WantHeader("Etag", `"v1"`).WantHeader("Cache-Control", private).WantHeader("Content-Type", "")
	s.Get(path+"plain", "If-Modified-Since", date).Want(304)
	s.Get(path+"plain", "If-None-Match", `"v0"`).Want(200, "0123")
	s.Get(path+"plain", "Range", "bytes=6-9", "If-Range", `"v1"`).Want(206, "0123")
	s.Get(path+"plain", "Range", "bytes=6-9", "If-Range", `"v0"`).Want(200, `{"a"`)
	s.Get(path+"picked", "If-None-Match", `"v1"`, "Range", "bytes=0-1").Want(200, "0123").WantHeader("Etag", "")

	first := s.Get(path+"cached", "If-None-Match", `"v1"`).Want(200, "0123")
	s.Get(path+"cached", "If-None-Match", first.Header.Get("Etag")).Want(304).WantHeader("Cache-Control", private)
	s.Get(path+"cached", "If-Match", first.Header.Get("Datastream-Etag")).Want(200, "0123")
	s.As(ecmtest.Anonymous).Get(path+"cached", "If-None-Match", first.Header.Get("Etag")).Want(401)
	s.As(ecmtest.Anonymous).Get(path+"plain", "If-None-Match", `"v1"`).Want(401)

	const far = "/ecm/test:2/datastreams/FAR/content"
	s.Get(far, "Range", "bytes=6-9").Want(206, "0123").WantHeader("Content-Type", "text/x-own")
	for _, whole := range []string{path + "plain", path + "cached", far, "/ecm/test:1/datastreams/OBJ/content"} {
		s.Get(whole, "Range", "pages=1-2").Want(200)
		s.Get(whole, "Range", "Bytes=1-2").Want(206)
	}
	s.Post(path+"set", "", "If-None-Match", `"v1"`).Want(200, "0123")
}
