package acceptance

import (
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

func TestCollectionsComeFromFedorasResourceIndex(t *testing.T) {
	start := func(on bool) ecmtest.Client {
		fedora := fedoratest.Start(fedoratest.Options{ResourceIndex: on, Closed: []string{"my:closed", "my:quiet/RELS-EXT"}})
		t.Cleanup(fedora.Close)
		member := ecmtest.MemberOf("my:maps")
		connectFedora(t, fedora.URL, fedoratest.Service, ecmtest.Related("my:1", "", member+`<rel:isMemberOf rdf:resource="info:fedora/my:maps"/>`),
			ecmtest.Related("my:2", "", member), ecmtest.Related("my:3", "", ""), ecmtest.Related("my:closed", "", member), ecmtest.Related("my:quiet", "", member))
		return ecmtest.Start(t, "--data", t.TempDir(), "--fedora", fedora.URL).As(ecmtest.Curator)
	}
	ada := start(true)
	ada.Get("/ecm?collection=my:maps&limit=1").Want(200, `"my:1"`, "after=my%3A1").Lacks(`"my:2"`)
	ada.Get("/ecm?collection=my:maps&after=my:1").Want(200, `"my:2"`).Lacks("my:1", "my:3", "my:closed", "my:quiet")
	ada.As(fedoratest.Admin).Get("/ecm?collection=my:maps").Want(200, "my:closed", "my:quiet")
	ada.Get("/console/?collection=my:maps").Want(200, "my:2").Lacks("my:3")
	ada.Get("/ecm?search=harbour").Want(501, "does not offer a search by words")
	start(false).Get("/ecm?collection=my:maps").Want(501, "resource index")
}
