package variables_test

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods"
	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func TestParametersAreChecked(t *testing.T) {
	t.Parallel()
	service := NewService(t, Answer("text/plain", "ok"))
	rae := New(t).Declare(Methods("OBJ", Getter("bare", Resource(service.URL)), `<method name="m"><public>
		<userparameter name="q"/><userparameter name="n" type="integer" value="1"/></public>`+Resource(service.URL+"/${q}?n=${n}")+`</method>`)).Start().As(Reader)
	for query, detail := range map[string]string{
		"":                                   "q is required; m takes q (required), n",
		"q=a&z=1":                            `no parameter "z"; m takes q`,
		"q=a&n=x":                            "m takes q",
		"q=a&q=b":                            "more than once",
		"q=" + strings.Repeat("x", 64<<10+1): "limit of 64 KiB",
	} {
		rae.Call("OBJ/m?"+query).Want(400, detail)
	}
	rae.Call("OBJ/bare?q=1").Want(400, "takes no parameters")
	if rae.Call("OBJ/m?q=a/b").Want(200); len(service.Received()) != 1 || service.Last().RequestURI != "/a%2Fb?n=1" {
		t.Errorf("the service got %+v", service.Received())
	}
}

func TestPredefinedVariablesDescribeTheVersionAskedFor(t *testing.T) {
	t.Parallel()
	service := NewService(t, Echo)
	data := New(t).Declare(Methods("OBJ", Getter("m", Resource(service.URL)+`<messagebody kind="text">${pid} ${datastream} ${username} ${mimetype} `+
		`${controlGroup}${datastreamState} ${ecm.version} ${ecm.size} ${local.fedora.server} ${contentLocation}</messagebody>`)))
	first := data.History("OBJ")[0].Created
	rae := data.Put("OBJ", "image/png", "png").Start().As(Reader)
	const content = "ecm.invalid:80 " + PublicURL + "/ecm/test:1/datastreams/OBJ/content"
	rae.Call("OBJ/m").Want(200, "test:1 OBJ rae image/png MA OBJ.1 3 "+content).Lacks("asOf")
	rae.CallWith("OBJ/m", methods.Call{AsOf: first}).Want(200, "text/plain MA OBJ.0 8 "+content+"?asOfDateTime="+repository.FormatTime(first))
}
