package ecm_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/ecm"
)

func onDatastream(id, public, private string) string {
	return `<dsTypeModel ID="` + id + `"><extension name="METHODS"><methods><method name="m"><public>` + public + `</public>` +
		`<resource url="http://h/"/>` + private + `</method></methods></extension></dsTypeModel>`
}

const asSetter = "<type>setter</type>"

func TestFaultsOfDerivation(t *testing.T) {
	for _, c := range []struct{ public, private, want string }{
		{"", `<cache seconds="31622400"/>`, ""},
		{"", `<cache seconds="31622401"/>`, "error: seconds cannot be"},
		{"", `<cache seconds="0"/>`, ""},
		{"", `<cache seconds="-1"/>`, "error: seconds cannot be"},
		{"", `<cache seconds="1h"/>`, "error: seconds cannot be"},
		{"", `<cache/>`, "error: <cache> has no seconds"},
		{asSetter, `<cache seconds="1"/>`, "error: a setter must call"},
		{"", `<trigger on="OBJ"/>`, "error: nobody would get"},
		{asSetter, `<trigger/>`, "error: <trigger> has no on"},
		{asSetter, `<trigger on="a:b"/>`, "error: "},
		{asSetter, `<trigger on="TN"/>`, "error: triggers would write TN, then TN without end"},
		{asSetter, `<trigger on="OBJ"/><trigger on="OBJ"/>`, "warning: the method already has"},
		{asSetter, `<trigger on="OBJ"/><messagebody kind="user"/>`, "error: a trigger has no caller"},
		{asSetter + `<userparameter name="p"/>`, `<trigger on="OBJ"/>`, "give the parameter p"},
		{asSetter, `<messagebody kind="user" from="OBJ"/>`, "error: only a datastream body"},
		{asSetter, `<messagebody kind="datastream" from=""/>`, "error: "},
		{"", `<header name="X" value="${ecm.sibling..contentURL}"/>`, "error: "},
	} {
		found := ecm.Parse([]byte("<dsCompositeModel>"+onDatastream("TN", c.public, c.private)+"</dsCompositeModel>"), ecm.Options{}).Diagnostics
		if !strings.Contains(fmt.Sprint(found), c.want) || c.want == "" && len(found) > 0 {
			t.Errorf("%s: got %v, want %q", c.private, found, c.want)
		}
	}
}

func TestOnlyTheTriggersInALoopAreOff(t *testing.T) {
	text := "<dsCompositeModel>"
	for _, pair := range []string{"AB", "BC", "CA", "DA"} {
		text += onDatastream(pair[:1], asSetter, `<trigger on="`+pair[1:]+`"/><messagebody kind="datastream" from="`+pair[1:]+`"/>`)
	}
	model := ecm.Parse([]byte(text+"</dsCompositeModel>"), ecm.Options{})
	for _, ds := range model.Datastreams {
		if ds.Methods[0].Disabled() != (ds.ID != "D") {
			t.Errorf("%s: %v", ds.ID, ds.Methods[0].Diagnostics)
		}
	}
	if len(model.Diagnostics) != 3 || !strings.Contains(model.Diagnostics[0].Message, "B, then A, then C, then B") {
		t.Error(model.Diagnostics)
	}
}

func TestInputs(t *testing.T) {
	model := ecm.Parse([]byte("<dsCompositeModel>"+onDatastream("TN", asSetter, `<trigger on="DC"/><messagebody kind="datastream" from=" OBJ "/>
		<header name="X" value="${ecm.contentURL} ${via}"/><defaultparameter name="via" value="${ecm.sibling.A-1.x.contentURL}"/>`)+"</dsCompositeModel>"), ecm.Options{})
	m := model.Datastreams[0].Methods[0]
	if got := fmt.Sprint(m.Inputs, m.Links, model.Diagnostics); got != "[OBJ A-1.x DC] [{ecm.contentURL TN} {ecm.sibling.A-1.x.contentURL A-1.x}] []" {
		t.Error(got)
	}
}
