package w10n_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
)

const (
	root    = "/w10n/data:1/"
	history = "/ecm/data:1/datastreams/"
	table   = "id,level,<b>a/b [m]\n007,1.5,x\n008,2,<script>\n009,-1,y\n"
)

func read(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	ecmtest.Must(t, err)
	return content
}

func seaPath(t testing.TB, extension string) string {
	return filepath.Join(ecmtest.Root(t), "repository/w10n/testdata/sea"+extension)
}

func untyped() repository.Version { return repository.Version{MIMEType: "application/octet-stream"} }

func object(t testing.TB) *repository.Record {
	return repository.NewRecord("data:1", "Data").
		Add("NC", repository.Managed, untyped(), read(t, seaPath(t, ".nc"))).
		Add("CSV", repository.Managed, untyped(), []byte(table)).
		Add("HDF", repository.Managed, untyped(), []byte("\x89HDF\r\n\x1a\n")).
		Add("PAGE", repository.Managed, repository.Version{MIMEType: "text/html"}, []byte("<p>page</p>"))
}

func TestReading(t *testing.T) {
	s := ecmtest.NewData(t).Ingest(object(t)).SetRules("p, role:everyone, data:1, CSV, getDatastreamDissemination, allow").Start()
	rae := s.As(ecmtest.Reader)
	rae.Get(root).Want(200, `{"name":"",`, `"name":"NC"`, `"leaves":[{"name":"PAGE"`).Lacks(`"u"`)
	rae.Get(root+"?TRAVERSE").Want(200, `"name":"u"`, `"name":"dc:title"`, "NetCDF-4")
	s.Get(root+"?traverse").Want(200, "level").Lacks(`"NC"`)
	s.Get(root + "NC/u[0]").Want(401)
	s.Get("/w10n/data:1?output=html").Want(308).WantHeader("Location", s.URL+root+"?output=html")
	s.Get(root+"CSV/id").Want(308).WantHeader("Location", s.URL+root+"CSV/id/")
	rae.Get(root+"NC/u%5B0,1%5D?Flatten&OUTPUT=Json").Want(200, `"data":[4,5,6]`, `"value":"netcdf.classic"`, `"value":"/u[0,1]"`)
	rae.Get(root+"NC/u[9]").Want(400, "[3,2,3]")
	rae.Get(root + "NC/w/").Want(404)
	rae.Get(root + "NONE/").Want(404)
	rae.Get(root+"HDF/").Want(422, "NetCDF-4 (HDF5)")
	rae.Get(root+"NC/?flaten").Want(400, "flatten")
	rae.Get(root+"CSV/%3Cb%3Ea%2Fb%20[m][0]").Want(200, `"data":["x"]`)
	rae.Get(root+"PAGE[]").Want(200, "<p>page</p>").WantHeader("Content-Security-Policy", "sandbox").WantHeader("Cross-Origin-Resource-Policy", "same-origin")

	tag := rae.Get(root+"CSV/id[]").Want(200, `["007",`).Header.Get("ETag")
	rae.Get(root+"CSV/id[]", "If-None-Match", tag).Want(304)
	rae.Get(root+"CSV/id[]?RECACHE", "If-None-Match", tag).Want(200)

	s.Get(root+"CSV/id[]?CallBack=show_It").Want(200, `show_It({"name":"id"`, "});").WantHeader("Content-Type", "text/javascript; charset=utf-8")
	s.Get(root+"CSV/id[]?callback=alert(1)").Want(400, "identifier")
	rae.Get(root+"NC/?callback=f").Want(403, "without signing in")
	rae.Get(root+"?callback=f").Want(200, "CSV").Lacks(`"NC"`)

	s.Get(root+"CSV/?output=html").Want(200, `href="`+root+`CSV/%3Cb%3Ea%2Fb%20%5Bm%5D/?output=html"`).Lacks("<b>")
	s.Get(root+"CSV/%3Cb%3Ea%2Fb%20%5Bm%5D/?output=html").Want(200, "&lt;script&gt;").Lacks("<script", "<svg")
	s.Get(root+"CSV/level[]?output=HTML").Want(200, "<svg", "Lowest -1, highest 2")
	rae.Get(root+"NC/u[1:,1,::2]?output=html").Want(200, "2,1,2</th><td>18")
}

func TestPagesGoOn(t *testing.T) {
	s := ecmtest.NewData(t).Ingest(object(t).Add("LONG", repository.Managed, untyped(), []byte("[0"+strings.Repeat(",1", 500)+"]"))).Start().As(ecmtest.Reader)
	s.Get(root+"LONG/?output=html").Want(200, "500 of 501", "LONG[500:501]")
	s.Get(root+"LONG[1:]?output=html").Want(200, "500 of 500").Lacks("Further")
}

func TestPut(t *testing.T) {
	s := ecmtest.NewData(t).Declare(`<dsTypeModel ID="OBJ"><form MIME="text/plain"/><form MIME="image/png"/></dsTypeModel>`).Ingest(object(t)).Start("--max-body", "100")
	ada := s.As(ecmtest.Curator)
	s.Do("PUT", root+"CSV/level[0]", "3").Want(401)
	s.As(ecmtest.Reader).Do("PUT", root+"CSV/level[0]", "3").Want(403)
	ada.Do("PUT", root+"CSV/level[0:2]", "[3]").Want(400, "shape [2]")
	ada.Do("PUT", root+"CSV/level/", "3").Want(400)
	ada.Do("PUT", root+"CSV/level[0]", "3"+strings.Repeat(" ", 100)).Want(413)
	old := ada.Get(root + "CSV/").Header.Get("ETag")
	tag := ada.Do("PUT", root+"CSV/level[0]", "3"+strings.Repeat(" ", 99), "If-Match", old).Want(200).Header.Get("ETag")
	ada.Do("PUT", root+"CSV/level[0]", "4", "If-Match", old).Want(412)
	ada.Get(history+"CSV/content").Want(200, strings.Replace(table, "1.5", "3", 1)).WantHeader("ETag", tag)
	versions := ada.History(history + "CSV")
	if len(versions) != 2 || versions[0].Method != "w10n" || versions[0].User != ecmtest.Curator {
		t.Fatalf("history: %+v", versions)
	}
	ada.Get(root+"CSV/level[0]?asOfDateTime="+versions[1].Created).Want(200, "[1.5]")

	ada.Do("PUT", root+"DC/oai_dc:dc/dc:title[0]", `"A < B"`).Want(200)
	ada.Get(history+"DC/content").Want(200, "A &lt; B")
	const whole = "/w10n/test:1/OBJ[]"
	ada.Do("PUT", whole, "").Want(400, "empty")
	ada.Do("PUT", whole, "gif", "Content-Type", "image/gif").Want(400, "form")
	ada.Do("PUT", whole, "png", "Content-Type", "image/png").Want(200)
	ada.Get(whole).Want(200, "png").WantHeader("Content-Type", "image/png")
}

func TestContentOnAnotherServer(t *testing.T) {
	content := strings.Repeat("\x00", 4<<20) + "end"
	other := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/plain" {
			r.Header.Del("Range")
		}
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(content))
	})
	record := object(t)
	for id, path := range map[repository.DSID]string{"RANGES": "/ranges", "PLAIN": "/plain"} {
		record.Add(id, repository.External, repository.Version{Location: other.URL + path}, nil)
	}
	ada := ecmtest.NewData(t).Ingest(record).Start("--allow-host", other.Host).As(ecmtest.Curator)
	ada.Get(root).Want(200, "RANGES")
	ada.Get(root+"RANGES[4194304:]").Want(200, "end")
	if got := other.Received(); len(got) != 2 || got[1].Header.Get("Range") != "bytes=4194304-4194306" {
		t.Errorf("the other server got %+v", got)
	}
	ada.Get(root+"PLAIN[4194304:]").Want(200, "end")
	ada.Do("PUT", root+"PLAIN[]", "x").Want(409)
}
