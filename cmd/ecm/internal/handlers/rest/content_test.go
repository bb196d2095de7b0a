package rest_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

func TestContentRangesAndDamage(t *testing.T) {
	text := strings.Repeat("0123456789", 100_000)
	data := ecmtest.NewData(t).Ingest(repository.NewRecord("test:1", "").Add("OBJ", repository.Managed, repository.Version{MIMEType: "image/svg+xml"}, []byte(text)))
	s := data.Start().As(ecmtest.Reader)
	const content = obj + "/content"

	whole := s.Get(content).Want(200, text).WantHeader("Content-Security-Policy", "sandbox").WantHeader("X-Content-Type-Options", "nosniff")
	s.Get(content, "If-None-Match", whole.Header.Get("ETag")).Want(304)
	if got := s.Get(content, "Range", "bytes=3-500002").Want(206).Body; got != text[3:500_003] {
		t.Errorf("the range has %d bytes and starts %.10q", len(got), got)
	}
	s.Get(content, "Range", "bytes=1-2,15-17").Want(206, "\r\n12\r\n", "\r\n567\r\n")
	s.Get(content, "Range", "bytes=2000000-").Want(416, "Range").WantHeader("Content-Range", "bytes */1000000")

	files, err := filepath.Glob(filepath.Join(data.Dir, "blobs", "??", "??", "*"))
	ecmtest.Must(t, err)
	ecmtest.Must(t, os.Remove(files[0]))
	ecmtest.Must(t, os.WriteFile(files[0], []byte("X"+text[1:]), 0o600))
	for _, headers := range [][]string{nil, {"Range", "bytes=0-"}} {
		if reply := s.Get(content, headers...); reply.Err == nil {
			t.Errorf("damaged content arrived whole, with status %d", reply.Status)
		}
	}
}

func TestObjectsArePagedAndFiltered(t *testing.T) {
	data := ecmtest.NewData(t).SetRules("p, rae, item:3, *, *, deny").Declare()
	for i := range 5 {
		data.Ingest(repository.NewRecord(repository.PID(fmt.Sprint("item:", i)), "An item"))
	}
	s := data.Start()
	s.Get("/ecm").Want(401)
	rae := s.As(ecmtest.Reader)
	var pids []string
	for next := s.URL + "/ecm?q=ITEM&limit=2"; next != ""; {
		page := ecmtest.Decode[struct {
			Objects []struct{ PID string }
			Next    string
		}](rae.Get(strings.TrimPrefix(next, s.URL)).Want(200))
		pids, next = append(pids, fmt.Sprint(page.Objects)), page.Next
	}
	if got := fmt.Sprint(pids); got != "[[{item:0} {item:1}] [{item:2} {item:4}]]" {
		t.Errorf("the pages are %s", got)
	}
	rae.Get("/ecm?model=test:model").Want(200, `"pid":"test:1"`).Lacks("item:")
	rae.Get("/ecm?limit=0").Want(400, "limit")
	rae.Get("/ecm/test:model").Want(200, "RELS-EXT", string(repository.ContentModel)).Lacks("DS-COMPOSITE-MODEL")
	rae.Get("/ecm/nonsense").Want(400, "not a PID")
}

func TestExternalAndRedirectDatastreams(t *testing.T) {
	other := ecmtest.NewService(t, ecmtest.Answer("text/html", "far away"))
	s := ecmtest.NewData(t).Ingest(repository.NewRecord("test:2", "").
		Add("E", repository.External, repository.Version{Location: other.URL, MIMEType: "text/plain"}, nil).
		Add("R", repository.Redirect, repository.Version{Location: "http://local.fedora.server/page?a=b"}, nil),
	).Start("--allow-host", other.Host).As(ecmtest.Reader)
	s.Get("/ecm/test:2/datastreams/E/content").Want(200, "far away").WantHeader("Content-Type", "text/plain")
	s.Get("/ecm/test:2/datastreams/R/content").Want(307).WantHeader("Location", s.URL+"/page?a=b")
}
