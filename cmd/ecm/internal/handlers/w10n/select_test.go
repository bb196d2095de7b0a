package w10n_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

func TestSelect(t *testing.T) {
	echo := ecmtest.NewService(t, ecmtest.Echo)
	resource := `<resource url="` + echo.URL + `"/>`
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("own", resource+`<messagebody kind="datastream" select="[0:4]"/>`),
		ecmtest.Getter("raw", resource+`<messagebody kind="datastream" from="CSV" select="id[1:]?output=raw"/>`),
		`<method name="column"><public><userparameter name="name"/><userparameter name="n" value="1"/></public>`+resource+
			`<messagebody kind="datastream" from="CSV" select="${name}[0:${n}]"/><cache seconds="60"/></method>`))
	_, err := data.Store.Write(t.Context(), repository.Write{PID: ecmtest.Object, Content: strings.NewReader(table),
		Datastream: repository.Datastream{ID: "CSV", Group: repository.Managed, State: repository.Active, Version: untyped()}})
	ecmtest.Must(t, err)
	rae := data.Start().As(ecmtest.Reader)
	const methods = "/ecm/test:1/datastreams/OBJ/methods/"
	rae.Get(methods+"own").Want(200, "orig").Lacks("original")
	rae.Get(methods+"raw").Want(200, "id\n008\n009\n").WantHeader("Content-Type", "text/csv; charset=utf-8")
	for range 2 {
		rae.Get(methods+"column?name=id").Want(200, `"data":["007"]`).WantHeader("Content-Type", "application/json")
		rae.Get(methods+"column?name=id&n=2").Want(200, `"data":["007","008"]`)
		rae.Get(methods+"column?name="+url.QueryEscape("<b>a/b [m]")).Want(200, `"data":["x"]`)
	}
	for _, n := range []string{"3:2", "1,1", "1]", "1]?output=raw", "9"} {
		rae.Get(methods+"column?name=id&n="+url.QueryEscape(n)).Want(400, "[3]")
	}
	rae.Get(methods + "column?name=id/").Want(404)
	if n := len(echo.Received()); n != 5 {
		t.Errorf("the service was called %d times", n)
	}

	rae.Post("/pipeline?n=1:", `<d xmlns:os="http://ns.opensocial.org/2008/markup">
		<os:DataRequest key="ids" method="w10n.get" pid="test:1" datastream="CSV" name="id" indexer="${ViewParams.n}"/>
		<os:DataRequest key="start" method="w10n.get" pid="test:1" select="OBJ[0:4]"/>
		<os:DataRequest key="closed" method="w10n.get" pid="test:model" select="DS-COMPOSITE-MODEL[]"/>
		<os:Var key="first" value="is ${ids.data[0]}"/></d>`).Want(200, `"first":"is 008"`, `"start":"orig"`, `"code":403`)
}

func TestSelectIsLinted(t *testing.T) {
	for attributes, want := range map[string]string{
		`kind="user" select="u[]"`:                     "only a datastream body",
		`kind="datastream" select="u"`:                 "must end with",
		`kind="datastream" select="${pid}"`:            "must end with",
		`kind="datastream" select=""`:                  "is empty",
		`kind="datastream" select="u[4:0]"`:            "behind the stop",
		`kind="datastream" select="u[0:4"`:             "indexer",
		`kind="datastream" select="u[${nope}]"`:        "nope",
		`kind="datastream" select="${raw(pid)}[]"`:     "raw()",
		`kind="datastream" select="${secret.KEY}[]"`:   "secrets",
		`kind="datastream" select="u[]?output=html"`:   "output=html",
		`kind="datastream" select="u[]?output=${pid}"`: "select",
		`kind="datastream" select="u/?output=raw"`:     "no raw form",
	} {
		model := ecmtest.Composite(ecmtest.Methods("OBJ", ecmtest.Getter("m", `<resource url="http://localhost/"/><messagebody `+attributes+`/>`)))
		if err := ecm.Parse([]byte(model), ecm.Options{}).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", attributes, err, want)
		}
	}
}
