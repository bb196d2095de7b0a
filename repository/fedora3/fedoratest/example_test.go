package fedoratest_test

import (
	"fmt"
	"net/http"

	"github.com/dsmethods/ecm/repository/fedora3/fedoratest"
)

// A datastream's content is public, but its profile takes the right to manage.
func Example() {
	fedora := fedoratest.Start(fedoratest.Options{})
	defer fedora.Close()
	for _, path := range []string{"/DC/content", "/DC?format=xml"} {
		response, err := http.Get(fedora.URL + "/objects/fedora-system:FedoraObject-3.0/datastreams" + path)
		if err != nil {
			panic(err)
		}
		defer response.Body.Close()
		fmt.Println(path, response.Status)
	}
	// Output:
	// /DC/content 200 OK
	// /DC?format=xml 401 Unauthorized
}
