package ecm_test

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
)

func TestUsualMistakesGetARemedy(t *testing.T) {
	const service, setter = `<resource url="http://h/"/>`, `<public><type>setter</type></public>`
	for private, want := range map[string]string{
		setter + service + `<messagebody kind="datastream"/><trigger on="OBJ"/>`:                     `from="OBJ"`,
		`<resource url="http://${ecm.server}/services/thumbnail"/>`:                                  `add <messagebody kind="datastream"/>`,
		`<resource url="http://${ecm.server}/services/thumbnails"/><messagebody kind="datastream"/>`: "/services/thumbnail?",
		service + `<header name="Accept" value="image/jpg"/>`:                                        "image/jpeg",
		`<resource url="http://h/{pid}"/>`:                                                           "${pid}",
		service + `<type>setter</type>`:                                                              "move it",
		service + `<messagebody kind="previous"/>`:                                                   "add a <step>",
		service + `<messagebody kind="multipart"/>`:                                                  "needs parts",
		service + `<result jq=".a" xpath="/a"/>`:                                                     "keep jq",
		service + `<result jq=".a["/>`:                                                               "jq cannot be read",
		service + `<result jq='.["${pid}"]'/>`:                                                       "write $name",
		service + `<poll until='.status = "done"'/>`:                                                 "write ==",
		service + `<poll fail='.job | (.status = "lost") or .error'/>`:                               "write ==",
		service + `<poll every="1h"/>`:                                                               "make every shorter",
		service + `<header name="X" value="${ecm.base64}"/>`:                                         `kind="text"`,
		`<step>` + service + `</step>`:                                                               "out of its <step>",
		service + `<auth type="oauth2" url="${contentLocation}" id="a" secret="b"/>`:                 "write the identity provider's URL out",
	} {
		model := ecm.Parse([]byte(`<dsCompositeModel><dsTypeModel ID="TN"><extension name="METHODS"><methods><method name="m">`+
			private+`</method></methods></extension></dsTypeModel></dsCompositeModel>`), ecm.Options{})
		if len(model.Diagnostics) != 1 || !strings.Contains(model.Diagnostics[0].Message, want) {
			t.Errorf("%s: got %v, want one with %q", private, model.Diagnostics, want)
		}
	}
}
