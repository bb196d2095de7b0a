package tree_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

const table = "id,level,<b>a/b [m]\n007,1.5,x\n008,2,<script>\n009,-1,y\n"

func TestSelect(t *testing.T) {
	t.Parallel()
	echo := NewService(t, Echo)
	resource := `<resource url="` + echo.URL + `"/>`
	data := New(t).Declare(Methods("OBJ",
		Getter("own", resource+`<messagebody kind="datastream" select="[0:4]"/>`),
		Getter("raw", resource+`<messagebody kind="datastream" from="CSV" select="id[1:]?output=raw"/>`),
		`<method name="column"><public><userparameter name="name"/><userparameter name="n" value="1"/></public>`+resource+
			`<messagebody kind="datastream" from="CSV" select="${name}[0:${n}]"/><cache seconds="60"/></method>`))
	data.Put("CSV", "application/octet-stream", table)
	rae := data.Start().As(Reader)
	rae.Call("OBJ/own").Want(200, "orig").Lacks("original")
	rae.Call("OBJ/raw").Want(200, "id\n008\n009\n").WantHeader("Content-Type", "text/csv; charset=utf-8")
	for range 2 {
		rae.Call("OBJ/column?name=id").Want(200, `"data":["007"]`).WantHeader("Content-Type", "application/json")
		rae.Call("OBJ/column?name=id&n=2").Want(200, `"data":["007","008"]`)
		rae.Call("OBJ/column?name="+url.QueryEscape("<b>a/b [m]")).Want(200, `"data":["x"]`)
	}
	for _, n := range []string{"3:2", "1,1", "1]", "1]?output=raw", "9"} {
		rae.Call("OBJ/column?name=id&n="+url.QueryEscape(n)).Want(400, "[3]")
	}
	rae.Call("OBJ/column?name=id/").Want(404)
	if n := len(echo.Received()); n != 5 {
		t.Errorf("the service was called %d times", n)
	}

	rae.Pipeline(map[string]string{"n": "1:"}, `
		<os:DataRequest key="ids" method="w10n.get" pid="test:1" datastream="CSV" name="id" indexer="${ViewParams.n}"/>
		<os:DataRequest key="start" method="w10n.get" pid="test:1" select="OBJ[0:4]"/>
		<os:DataRequest key="closed" method="w10n.get" pid="test:model" select="DS-COMPOSITE-MODEL[]"/>
		<os:Var key="first" value="is ${ids.data[0]}"/>`).Want(200, `"first":"is 008"`, `"start":"orig"`, `"code":403`)
}

func get(c Client, selection, options string) *Reply {
	return c.Pipeline(nil, `<DataRequest key="k" method="w10n.get" pid="test:1" select="`+selection+`" `+options+`/>`)
}

func TestObjectListsWhatTheCallerMayRead(t *testing.T) {
	t.Parallel()
	server := New(t).Declare().Put("CSV", "text/csv", table).Put("HDF", "", "\x89HDF\r\n\x1a\n").SetRules("p, rae, *, CSV, *, deny").Start()
	get(server.As(Curator), "/", "").Want(200, `"name":"CSV"`, `"name":"OBJ"`).Lacks("level")
	get(server.As(Curator), "/", `traverse=""`).Want(200, `"name":"level"`, "NetCDF-4")
	get(server.As(Reader), "/", `traverse=""`).Want(200, `"name":"OBJ"`).Lacks("CSV", "level")
}

func TestPutStoresAVersionUnderASettersRules(t *testing.T) {
	t.Parallel()
	data := New(t).Declare(`<dsTypeModel ID="OBJ"><form MIME="text/plain"/></dsTypeModel>`).Put("CSV", "text/csv", table)
	data.Options.MaxBody = 100
	server := data.Start()
	for _, c := range []struct {
		user, selection, contentType, body, ifMatch string
		status                                      int
	}{
		{Reader, "CSV/level[0]", "", "3", "", 403},
		{Curator, "CSV/level/", "", "3", "", 400},
		{Curator, "CSV/level[0:2]", "", "[3]", "", 400},
		{Curator, "CSV/level[0]", "", "3" + strings.Repeat(" ", 100), "", 413},
		{Curator, "CSV/level[0]", "", "3", `"old"`, 412},
		{Curator, "OBJ[]", "image/gif", "gif", "", 400},
		{Curator, "CSV/level[0]", "", "3", "*", 200},
	} {
		selector, err := w10n.ParseSelector(c.selection)
		Must(t, err)
		body := &methods.Body{Reader: strings.NewReader(c.body), Length: int64(len(c.body)), ContentType: c.contentType}
		_, err = server.Methods.Put(server.As(c.user).Context, Object, selector, w10n.Query{}, body, c.ifMatch)
		if (err == nil) != (c.status == 200) || err != nil && methods.Classify(err).Status != c.status {
			t.Errorf("%+v: %v", c, err)
		}
	}
	server.As(Reader).Content("CSV").Want(200, strings.Replace(table, "1.5", "3", 1))
	if versions := data.History("CSV"); len(versions) != 2 || versions[0].Method != "w10n" {
		t.Errorf("the history is %+v", versions)
	}
}

func TestContentOnAnotherServerIsReadInRanges(t *testing.T) {
	t.Parallel()
	text := strings.Repeat("x", 1<<20) + "end"
	other := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/PLAIN" {
			r.Header.Del("Range")
		}
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
	})
	data := New(t).Declare().AllowHosts(other)
	for _, id := range []repository.DSID{"RANGES", "PLAIN"} {
		version := repository.Version{Location: other.URL + "/" + string(id), MIMEType: "image/png"}
		data.Write(Object, repository.Datastream{ID: id, Group: repository.External, State: repository.Active, Version: version}, "")
	}
	rae := data.Start().As(Reader)
	get(rae, "RANGES[1048576:]", "").Want(200, `"end"`)
	if got := other.Received(); len(got) != 2 || got[1].Header.Get("Range") != "bytes=1048576-1048578" {
		t.Errorf("the other server got %+v", got)
	}
	get(rae, "PLAIN[1048576:]", "").Want(200, `"end"`)
}
