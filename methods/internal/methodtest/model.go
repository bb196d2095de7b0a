package methodtest

import (
	"fmt"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// Bodies for the private part of a method.
const (
	SendDatastream = `<messagebody kind="datastream"/>`
	SendUser       = `<messagebody kind="user"/>`
)

// Composite returns a DS-COMPOSITE-MODEL with the given dsTypeModel elements.
func Composite(types ...string) string {
	return fmt.Sprintf("<dsCompositeModel>%s</dsCompositeModel>", strings.Join(types, "\n"))
}

// Methods returns a dsTypeModel with the given method elements.
func Methods(id repository.DSID, methods ...string) string {
	return fmt.Sprintf(`<dsTypeModel ID="%s"><extension name="METHODS"><methods>%s</methods></extension></dsTypeModel>`, id, strings.Join(methods, "\n"))
}

// Getter returns a method element with the given private part, and user parameters that may be left out.
func Getter(name, private string, parameters ...string) string {
	return method(name, "getter", private, parameters)
}

// Setter is [Getter] for a setter.
func Setter(name, private string, parameters ...string) string {
	return method(name, "setter", private, parameters)
}

func method(name, kind, private string, parameters []string) string {
	public := "<docs>A " + kind + ".</docs><type>" + kind + "</type>"
	for _, p := range parameters {
		public += `<userparameter name="` + p + `" value=""/>`
	}
	return fmt.Sprintf(`<method name="%s"><public>%s</public>%s</method>`, name, public, private)
}

// Resource returns a resource element.
func Resource(url string) string { return `<resource url="` + url + `"/>` }
