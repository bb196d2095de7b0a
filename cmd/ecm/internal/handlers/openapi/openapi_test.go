package openapi_test

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const obj = "/ecm/test:1/datastreams/OBJ"

func resource(url string) string { return `<resource url="` + url + `"/>` }

func description(t *testing.T, reply *ecmtest.Reply) *openapi3.T {
	t.Helper()
	d, err := openapi3.NewLoader().LoadFromData([]byte(reply.Want(200).Body))
	ecmtest.Must(t, err)
	ecmtest.Must(t, d.Validate(t.Context()))
	return d
}

func TestDescriptionAgreesWithTheRouter(t *testing.T) {
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("m", resource("http://${ecm.server}/jsondumper")))).Start()
	d := description(t, s.Get("/openapi.json"))
	described, routed := map[string]bool{}, map[string]bool{}
	for path, item := range d.Paths.Map() {
		for verb := range item.Operations() {
			described[verb+" "+path] = true
		}
	}
	for _, route := range s.Server.Routes() {
		page := route.Path == "/" || strings.HasPrefix(route.Path, "/console")
		onlyToRefuse := strings.HasSuffix(route.Path, "/:method") && route.Method != "GET" && route.Method != "POST"
		if route.Method != "HEAD" && !page && !onlyToRefuse {
			routed[route.Method+" "+regexp.MustCompile(`[:*](\w+)`).ReplaceAllString(route.Path, "{$1}")] = true
		}
	}
	if diff := cmp.Diff(slices.Sorted(maps.Keys(routed)), slices.Sorted(maps.Keys(described))); diff != "" {
		t.Errorf("(-routed +described):\n%s", diff)
	}

	if add := d.Paths.Value("/fedora/objects/{pid}/datastreams/{ds}").Post; add.Parameters.GetByInAndName("query", "controlGroup") == nil || add.RequestBody == nil {
		t.Error("adding a datastream is described without its control group or its body")
	}

	ada := s.As(ecmtest.Curator)
	for schema, reply := range map[string]*ecmtest.Reply{
		"Object": ada.Get("/ecm/test:1"), "History": ada.Get(obj + "/history"), "Listing": ada.Get(obj + "/methods?format=json"),
		"Run": ada.Post("/batches", `{"pids":["test:1"],"datastream":"OBJ","method":"m","dryRun":true}`),
	} {
		if err := d.Components.Schemas[schema].Value.VisitJSON(ecmtest.Decode[map[string]any](reply)); err != nil {
			t.Errorf("a real %s does not fit its schema: %v", schema, err)
		}
	}
}

func TestMethodsAreDescribedFromTheirPublicBlocks(t *testing.T) {
	s := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("store", resource("http://private.example/")),
		`<method name="scale" redirect="true"><public><docs>Scales.</docs><userparameter name="width" type="integer" value="200" values="100,200"/>
		<userparameter name="name" pattern="[a-z]+" docs="Its name."/></public>`+resource("http://private.example/${width}/${name}")+`</method>`,
	)).Start().As(ecmtest.Reader)
	d := description(t, s.Get(obj+"/methods?format=openapi").Lacks("private"))
	got, err := json.Marshal(d.Paths.Value("/scale").Get.Parameters)
	ecmtest.Must(t, err)
	const want = `[{"in":"query","name":"width","schema":{"default":200,"enum":[100,200],"type":"integer"}},` +
		`{"description":"Its name.","in":"query","name":"name","required":true,"schema":{"pattern":"^(?:[a-z]+)$","type":"string"}}]`
	if string(got) != want || d.Paths.Value("/store").Post == nil || d.Servers[0].URL != s.URL+obj+"/methods" {
		t.Errorf("the server is %s, and the parameters are %s", d.Servers[0].URL, got)
	}
}
