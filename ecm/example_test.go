package ecm_test

import (
	"fmt"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/substitution"
)

func Example() {
	model := ecm.Parse([]byte(`<dsCompositeModel>
<dsTypeModel ID="OBJ"><extension name="METHODS"><methods>
  <method name="cite"><resource url="https://cite.example/${PID}"/></method>
  <method name="typo"><resource url="https://cite.example/${lable}"/></method>
</methods></extension></dsTypeModel>
</dsCompositeModel>`), ecm.Options{})

	for _, m := range model.Datastreams[0].Methods {
		if m.Disabled() {
			fmt.Println(m.Err())
			continue
		}
		fmt.Println(m.Resource.URL.Render(substitution.Values{ecm.VarPID: "demo:5"}))
	}
	// Output:
	// https://cite.example/demo:5 <nil>
	// 4:33: error: in url, unknown variable "lable": did you mean label?
}
