package outbound_test

import (
	"testing"

	"github.com/dsmethods/ecm/methods/internal/methodtest"
)

func TestARefusedPathOfThisServerNamesWhatCanBeRead(t *testing.T) {
	c := methodtest.New(t).Declare().Put("OBJ", "text/plain", "hello").Start().As(methodtest.Reader)
	fetch := func(href string) *methodtest.Reply {
		return c.Pipeline(nil, `<os:HttpRequest key="a" format="text" href="`+href+`"/>`)
	}
	fetch("/ecm/test:1/datastreams/OBJ/content").Want(200, "hello")
	for _, href := range []string{"/ecm/test:1", "OCR", methodtest.PublicURL + "/ecm/test:1/datastreams/OBJ/history"} {
		fetch(href).Want(200, `"code":502`, "os:DataRequest").Lacks("--allow-host")
	}
	fetch("http://elsewhere.invalid/").Want(200, `"code":502`, "--allow-host")
}
