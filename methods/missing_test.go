package methods_test

import (
	"testing"

	. "github.com/dsmethods/ecm/methods/internal/methodtest"
	"github.com/dsmethods/ecm/repository"
)

func TestMissingMethodNamesItsCause(t *testing.T) {
	s := New(t).Declare(Methods("TN", Setter("make", Resource("http://service.invalid/")), Getter("show", Resource("http://service.invalid/")))).
		Ingest(repository.NewRecord("test:bare", ""), repository.NewRecord("test:orphan", "", "test:misspelled")).Start().As(Curator)
	s.Call("test:bare/TN/make").Want(404, "test:bare has no content model", "ecm object attach")
	s.Call("test:bare/DC/make").Want(404, `no method "make", because test:bare has no content model`)
	s.Call("test:orphan/TN/make").Want(404, "content model of test:orphan does not exist").Lacks("misspelled")
	s.Call("PDF/make").Want(404, "no datastream PDF, and no setter")
	s.Call("TN/show").Want(404, "no datastream TN yet", "/datastreams/TN/methods")
}
