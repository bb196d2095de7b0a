package legacy_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/legacy"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/sqlstore"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openStore() (store *sqlstore.Store, remove func()) {
	dir := must(os.MkdirTemp("", "legacy"))
	store = must(sqlstore.Open(context.Background(), sqlstore.Options{Dir: dir}))
	return store, func() { must(0, errors.Join(store.Close(), os.RemoveAll(dir))) }
}

// convert converts one operation, named show, for a model with the given DS-COMPOSITE-MODEL.
func convert(model, parameters, address, location string) *legacy.Conversion {
	store, remove := openStore()
	defer remove()
	must(0, store.Ingest(context.Background(), repository.NewModelRecord("a:model", "", []byte(model))))
	return deploy(store, parameters, address, location)
}

// deploy converts with a deployment for a:model that is in the store only meanwhile.
func deploy(store *sqlstore.Store, parameters, address, location string) *legacy.Conversion {
	ctx := context.Background()
	deployment := repository.NewRecord("a:deployment", "")
	for id, content := range map[repository.DSID]string{
		repository.RelsExt: `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="info:fedora/fedora-system:def/model#">
			<rdf:Description rdf:about="info:fedora/a:deployment"><hasModel rdf:resource="info:fedora/fedora-system:ServiceDeployment-3.0"/>
			<isDeploymentOf rdf:resource="info:fedora/a:definition"/><isContractorOf rdf:resource="info:fedora/a:model"/></rdf:Description></rdf:RDF>`,
		"METHODMAP": `<MethodMap><Method operationName="show">` + parameters + `</Method></MethodMap>`,
		"DSINPUTSPEC": `<DSInputSpec><DSInput wsdlMsgPartName="OBJ"/><DSInput wsdlMsgPartName="MODS"/>
			<DSInput wsdlMsgPartName="XSL" pid="a:model"/></DSInputSpec>`,
		"WSDL": `<definitions><service><port><address location="` + address + `"/></port></service>
			<binding><binding verb="GET"/><operation name="show"><operation location="` + location + `"/></operation></binding></definitions>`,
	} {
		deployment.Add(id, repository.Managed, repository.Version{}, []byte(content))
	}
	must(0, store.Ingest(ctx, deployment))
	defer func() { must(0, store.Purge(ctx, deployment.PID)) }()
	return must(legacy.Convert(ctx, store, ecm.Options{}))
}

const plainModel = `<dsCompositeModel>
  <!-- The master. -->
  <dsTypeModel ID="OBJ">
    <form MIME="image/tiff"/>
  </dsTypeModel>
</dsCompositeModel>`

func Example() {
	conversion := convert(plainModel, `<UserInputParm parmName="w" defaultValue="150" required="true"/>`,
		"http://images.example.org/", "scale?url=(OBJ)&amp;width=(w)")
	fmt.Print(conversion.Models[0].XML)
	// Output:
	// <dsCompositeModel>
	//   <!-- The master. -->
	//   <dsTypeModel ID="OBJ">
	//     <form MIME="image/tiff"/>
	//     <extension name="METHODS">
	//       <eom:methods xmlns:eom="urn:dsmethods:eom:1">
	//         <eom:method name="show">
	//           <eom:public>
	//             <eom:docs>The method show of the service definition a:definition.</eom:docs>
	//             <eom:userparameter name="w" value="150"/>
	//           </eom:public>
	//           <eom:resource url="http://images.example.org/scale?url=${ecm.contentURL}&amp;width=${w}"/>
	//         </eom:method>
	//       </eom:methods>
	//     </extension>
	//   </dsTypeModel>
	// </dsCompositeModel>
}

func TestURLs(t *testing.T) {
	const fixed = `<DefaultInputParm parmName="P" defaultValue="$PID"/><DefaultInputParm parmName="U" defaultValue="$objURI"/>
		<DefaultInputParm parmName="T" defaultValue="a b&amp;${c}"/><DefaultInputParm parmName="BAD" defaultValue="$x"/>`
	for location, want := range map[string]string{
		"(MODS)":                            "converted MODS ${contentLocation}",
		"http://h/?a=(MODS)&amp;b=(OBJ)":    "converted MODS http://h/?a=${ecm.contentURL}&b=${ecm.sibling.OBJ.contentURL}",
		"http://h/(P)?u=(U)&amp;t=(T)":      "converted DC http://h/${pid}?u=info%3Afedora%2F${pid}&t=a%20b%26%24%7Bc%7D",
		"http://local.fedora.server:80/a b": "converted DC http://${local.fedora.server}/a%20b",
		"http://h/?x=(none)&amp;y=${pid}":   "converted DC http://h/?y=%24%7Bpid}",
		"http://h/?s=(XSL)":                 "converted DC http://h/?s=http%3A%2F%2F${local.fedora.server}%2Ffedora%2Fobjects%2Fa%3Amodel%2Fdatastreams%2FXSL%2Fcontent",
		"http://h/(none)/":                  "neither a parameter nor a datastream",
		"http://h/(BAD)":                    "only $PID and $objURI",
		"file:///etc/(P)":                   "would be faulty",
		"http://(free)/":                    "could choose the URL's scheme, host or port",
	} {
		m := convert(plainModel, fixed+`<UserInputParm parmName="free"/>`, "LOCAL", location).Methods[0]
		if got := fmt.Sprint(m.Outcome, " ", m.Datastream, " ", m.URL, m.Reason); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", location, got, want)
		}
	}
}

func TestAQueryOfTheResourceIndexIsNoted(t *testing.T) {
	m := convert(plainModel, "", "LOCAL", "http://local.fedora.server/fedora/risearch?query=x").Methods[0]
	if len(m.Notes) != 1 || !strings.Contains(m.Notes[0], "without signing in") {
		t.Errorf("%+v", m)
	}
}

func TestConvertingAgainChangesNothing(t *testing.T) {
	const valid = `<UserInputParm parmName="f" required="true"><ValidParmValues><ValidParm value="a,b"/><ValidParm value="c"/></ValidParmValues></UserInputParm>`
	merged := convert(plainModel, valid, "", "http://h/(f)/(MODS)").Models[0].XML
	model := ecm.Parse([]byte(merged), ecm.Options{})
	mods, _ := model.Datastream("MODS")
	if p := mods.Methods[0].Parameters[0]; len(model.Diagnostics) > 0 || !mods.Optional || !p.Required || p.Check("a,b") != nil || p.Check("a") == nil {
		t.Errorf("%v in\n%s", model.Diagnostics, merged)
	}
	if again := convert(merged, valid, "", "http://h/(f)/(MODS)"); len(again.Models) > 0 || again.Methods[0].Outcome != legacy.Present {
		t.Errorf("%+v", again)
	}
	if other := convert(merged, valid, "", "http://other/(f)/(MODS)"); len(other.Models) > 0 || !strings.Contains(other.Methods[0].Reason, "another method") {
		t.Errorf("%+v", other)
	}
}

func TestAModelThatIsNotActiveGainsNothing(t *testing.T) {
	store, remove := openStore()
	defer remove()
	model := repository.NewRecord("a:model", "without a DS-COMPOSITE-MODEL")
	model.State = repository.Deleted
	must(0, store.Ingest(t.Context(), model))
	if got := deploy(store, "", "", "http://h/(OBJ)"); len(got.Models) > 0 || !strings.Contains(got.Methods[0].Reason, "not active") {
		t.Errorf("%+v", got)
	}
}

func TestAModelInLatin1KeepsItsWords(t *testing.T) {
	model := `<?xml version="1.0" encoding="ISO-8859-1"?>` + strings.Replace(plainModel, "</dsTypeModel>", "<form FORMAT_URI='caf\xe9'/></dsTypeModel>", 1)
	merged := convert(model, "", "", "http://h/(OBJ)").Models[0].XML
	if got := ecm.Parse([]byte(merged), ecm.Options{}).Datastreams[0].Forms[1].FormatURI; got != "café" {
		t.Errorf("got %s in %s", got, merged)
	}
}

func FuzzConvert(f *testing.F) {
	f.Add(`<UserInputParm parmName="w"/>`, "http://h/?u=(OBJ)&amp;w=(w)")
	f.Add(`<DefaultInputParm parmName="P" defaultValue="$pid"/>`, "(OBJ)/(P)")
	store, remove := openStore()
	defer remove()
	must(0, store.Ingest(f.Context(), repository.NewModelRecord("a:model", "", []byte(plainModel))))
	f.Fuzz(func(t *testing.T, parameters, location string) {
		for _, model := range deploy(store, parameters, "", location).Models {
			if faults := ecm.Parse([]byte(model.XML), ecm.Options{}).Diagnostics; len(faults) > 0 {
				t.Errorf("%v in\n%s", faults, model.XML)
			}
		}
	})
}
