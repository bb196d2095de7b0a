package console_test

import (
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestSearchingAndBrowsing(t *testing.T) {
	s := ecmtest.NewData(t).Declare().Library().Start()
	ada, rae := s.As(ecmtest.Curator), s.As(ecmtest.Reader)
	const model = `/objects/test:model"`
	list := ada.Get("/console/").Want(200, "/objects/my:2", "/objects/my:10").Lacks(model, "/objects/fedora-system").Body
	if strings.Index(list, "/objects/my:2") > strings.Index(list, "/objects/my:10") {
		t.Error("my:10 comes before my:2")
	}
	ada.Get("/console/?models=1").Want(200, model)
	ada.Get("/console/?collections=1").Want(200, "collection=my%3amaps", "collection=my%3avault").Lacks("my:2")
	rae.Get("/console/?collections=1").Want(200, "my:papers").Lacks("my:vault")
	rae.Get("/console/?collection=my:maps").Want(200, "<h1>Maps</h1>", "my:2").Lacks("my:3", "my:4", "my:closed")
	rae.Get("/console/?collection=my:closed").Want(200, "Nothing matches").Lacks("Classified")
	rae.Get("/console/objects/my:maps").Want(200, "Browse its members")
	rae.Get("/console/objects/my:vault").Want(200).Lacks("Browse its members")
	rae.Get("/console/objects/my:2").Want(200, "Member of")
	rae.Get("/console/objects/my:4").Want(200).Lacks("my:maps")
	ecmtest.Eventually(t, "a snippet of the text shows", func() bool {
		return strings.Contains(rae.Get("/console/?search=wall").Want(200).Body, "OCR: The &lt;old&gt; harbour <mark>wall</mark>")
	})
	rae.Get("/console/?search=%3Cb%3Earbou").Want(200, "Nothing matches", "?q=%3cb%3earbou").Lacks("<b>")
}
