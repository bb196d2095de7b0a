package ecm

import (
	"strings"
	"testing"
)

func TestTriggerTypes(t *testing.T) {
	parse := func(attribute string) *Model {
		return Parse([]byte(`<dsCompositeModel><dsTypeModel ID="TN"><extension name="METHODS"><methods><method name="m">
			<public><docs>Makes it.</docs><type>setter</type></public><resource url="http://service.example/"/>
			<messagebody kind="datastream" from="OBJ"/><trigger on="OBJ" `+attribute+`/></method></methods></extension></dsTypeModel></dsCompositeModel>`), Options{})
	}
	for _, c := range []struct {
		attribute, given string
		fires            bool
	}{
		{``, "text/plain", true},
		{`types="image/* application/pdf"`, "image/tiff", true},
		{`types="image/*, Application/PDF"`, "application/pdf; version=1.7", true},
		{`types="image/* application/pdf"`, "text/plain", false},
		{`types="image/*"`, "", false},
	} {
		model := parse(c.attribute)
		if err := model.Err(); err != nil {
			t.Fatal(err)
		}
		if got := model.Datastreams[0].Methods[0].Triggers[0].Accepts(c.given); got != c.fires {
			t.Errorf("%s with %q: fires is %t", c.attribute, c.given, got)
		}
	}
	for attribute, want := range map[string]string{`types="pdf"`: "not a MIME type", `types="text/plain;a=b"`: "not a MIME type", `types=" "`: "is empty"} {
		if err := parse(attribute).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", attribute, err)
		}
	}
}
