package ecm_test

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
)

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
		model := `<dsCompositeModel><dsTypeModel ID="OBJ"><extension name="METHODS"><methods><method name="m">
			<resource url="http://localhost/"/><messagebody ` + attributes + `/></method></methods></extension></dsTypeModel></dsCompositeModel>`
		if err := ecm.Parse([]byte(model), ecm.Options{}).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", attributes, err, want)
		}
	}
}
