package methods_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestExplain(t *testing.T) {
	t.Parallel()
	service := NewService(t, Echo)
	data := New(t).Declare(Methods("OBJ",
		`<method name="m"><public><type>setter</type><userparameter name="q"/><userparameter name="n" value="1"/></public>
			<defaultparameter name="auth" value="Key ${secret.KEY}"/><resource url="`+service.URL+`/${pid}?q=${q}&amp;n=${n}"/>
			<header name="Authorization" value="${auth}"/><header name="X-Other" value="${secret.NONE}"/>
			<header name="X-Link" value="${ecm.contentURL}"/><messagebody kind="datastream"/></method>`,
		Getter("piped", `<pipeline><HttpRequest key="a" href="`+service.URL+`/${mimetype}"/></pipeline><resource url="`+service.URL+`/?a=${a}"/>`),
		Getter("broken", Resource(service.URL+"/${nope}")), Getter("barred", Resource(service.URL)),
	)).SetRules("p, role:everyone, *, *, method:barred, deny\n")
	data.Secrets["KEY"] = "s3cr3t"
	server := data.Start()
	explain := func(user, name string, parameters url.Values) (*methods.Explanation, error) {
		ctx := server.As(user).Context
		binding, err := server.Methods.BindToExplain(ctx, Object, "OBJ", name)
		if err != nil {
			return nil, err
		}
		return binding.Explain(ctx, methods.Call{Parameters: parameters})
	}
	got, err := explain(Admin, "m", url.Values{"q": {"a b"}})
	Must(t, err)
	link := PublicURL + "/links/***"
	if diff := cmp.Diff([]methods.Variable{
		{Name: "q", Value: "a b", Origin: "caller"}, {Name: "n", Value: "1", Origin: "default"}, {Name: "auth", Value: "Key ***", Origin: "model"},
		{Name: "pid", Value: "test:1", Origin: "object"}, {Name: "secret.KEY", Value: "***", Origin: "secret"},
		{Name: "secret.NONE", Origin: "secret, not set"}, {Name: "ecm.contentURL", Value: link, Origin: "signed link"},
	}, got.Variables); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(&methods.Request{
		HTTPMethod: "POST", URL: service.URL + "/test:1?q=a%20b&n=1", BodyKind: "datastream", From: "OBJ", FromVersion: "OBJ.0",
		Header: http.Header{"Authorization": {"Key ***"}, "X-Other": {"***"}, "X-Link": {link}, "Content-Type": {"text/plain"}},
	}, got.Request); diff != "" {
		t.Error(diff)
	}
	if got.Model != Model || len(got.Policy) != 3 || got.Policy[2].Rule != "p, role:admin, *, *, *, allow" {
		t.Errorf("the model is %s and the rulings are %+v", got.Model, got.Policy)
	}
	got, err = explain(Admin, "piped", nil)
	if err != nil || got.Pipeline[0].URL != service.URL+"/text%2Fplain" || got.Variables[1].Origin != methods.FromPipeline {
		t.Errorf("the pipeline is explained as %+v, %v", got, err)
	}
	for _, c := range [][3]string{{Curator, "m", "administer"}, {Admin, "broken", "nope"}, {Admin, "barred", "denied by line 1"}} {
		if _, err := explain(c[0], c[1], nil); err == nil || !strings.Contains(methods.Classify(err).Detail, c[2]) {
			t.Errorf("%v: got %v", c, err)
		}
	}
	if calls := service.Received(); len(calls) != 0 {
		t.Errorf("explaining called the service: %v", calls)
	}
}

func TestDraftIsTriedButNotStored(t *testing.T) {
	t.Parallel()
	service := NewService(t, Echo)
	data := New(t).Declare()
	server := data.Start()
	try := func(user, body string) *Reply {
		c := server.As(user)
		source := Composite(Methods("OBJ", Setter("m", Resource(service.URL)+`<messagebody kind="text">`+body+`</messagebody>`)))
		draft, err := c.Methods.BindDraft(c.Context, "new:model", []byte(source), Object, "OBJ", "m")
		if err != nil {
			return c.Reply(body, nil, err)
		}
		result, err := draft.Try(c.Context, methods.Call{})
		return c.Reply(body, result, err)
	}
	try(Curator, "new").Want(403)
	try(Admin, "new ${pid}").Want(200, "new test:1")
	try(Admin, "").Want(502, "would not be stored: it is empty")
	if versions := data.History("OBJ"); len(versions) != 1 {
		t.Errorf("the history is %+v", versions)
	}
}
