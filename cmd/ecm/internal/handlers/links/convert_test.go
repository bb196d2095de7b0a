package links_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	. "github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/legacy"
	"github.com/dsmethods/ecm/repository"
)

// Each converted method is called on an object whose datastreams hold their own IDs, and the service
// follows the links that it gets. What it then has must be the URL in the deployment's WSDL.
func TestFedoraDemoConverts(t *testing.T) {
	t.Parallel()
	data := NewData(t)
	Run(t, "", "import", "--data", data.Dir, Shared(t, "data/fedora-demo"))
	var conversion legacy.Conversion
	Must(t, json.Unmarshal([]byte(Run(t, "", "model", "convert", "--data", data.Dir, "--json")), &conversion))
	for _, want := range []string{"20 methods converted, 0 already present", "0 methods converted, 20 already present"} {
		if out := Run(t, "", "model", "convert", "--data", data.Dir, "--apply"); !strings.Contains(out, want) {
			t.Fatalf("no %q in\n%s", want, out)
		}
	}
	for _, model := range conversion.Models {
		parsed := ecm.Parse([]byte(Run(t, "", "model", "get", "--data", data.Dir, string(model.PID))), ecm.Options{})
		if len(parsed.Diagnostics) > 0 {
			t.Errorf("%s: %v", model.PID, parsed.Diagnostics)
		}
		record := repository.NewRecord(model.PID+"-object", "", model.PID)
		for _, ds := range parsed.Datastreams {
			if _, has := record.Datastream(ds.ID); !has {
				record.Add(ds.ID, repository.Managed, repository.Version{MIMEType: "text/plain"}, []byte("("+ds.ID+")"))
			}
		}
		data.Ingest(record)
	}

	outsider := NewClient(t, "")
	service := NewService(t, func(w http.ResponseWriter, r *http.Request) {
		got, _ := url.QueryUnescape("http://" + r.Host + r.RequestURI)
		got = regexp.MustCompile(`http://[^/]+/links/[\w-]+`).ReplaceAllStringFunc(got, func(link string) string { return outsider.Get(link).Body })
		Answer("text/plain", strings.ReplaceAll(got, r.Host, "local.fedora.server"))(w, r)
	})
	admin := data.Start("--local-fedora-server", service.Host).As(Admin)
	fixed := strings.NewReplacer("&amp;", "&", "(CLEAR_CACHE)", "yes", "(TYPE)", "tuples", "(LANG)", "itql", "(FORMAT)", "Sparql", "(convertTo)", "gif", "LOCAL", "")
	for _, m := range conversion.Methods {
		if m.Outcome != legacy.Converted {
			continue
		}
		wsdl := admin.Get("/ecm/" + string(m.Deployment) + "/datastreams/WSDL/content").Want(200).Body
		want := fixed.Replace(regexp.MustCompile(`address\s+location="([^"]*)"`).FindStringSubmatch(wsdl)[1] +
			regexp.MustCompile(`name="` + m.Name + `">\s*<http:operation\s+location="([^"]*)"`).FindStringSubmatch(wsdl)[1])
		query := url.Values{}
		for _, name := range []string{"width", "height", "x", "y", "zoom", "bright", "watermark"} {
			if strings.Contains(want, "("+name+")") {
				query.Set(name, "("+name+")")
			}
		}
		path := "/ecm/" + string(m.Model) + "-object/datastreams/" + string(m.Datastream) + "/methods/" + m.Name + "?" + query.Encode()
		if got := admin.Get(path).Want(200).Body; got != want {
			t.Errorf("%s of %s sends\n%s, want\n%s", m.Name, m.Deployment, got, want)
		}
	}
}
