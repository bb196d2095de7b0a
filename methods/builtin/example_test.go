package builtin_test

import (
	"context"
	"io"
	"log"
	"os"
	"strings"

	"github.com/dsmethods/ecm/methods/builtin"
)

func Example() {
	dump, _ := builtin.New(builtin.Options{}).Lookup("/jsondumper")
	response, err := dump(context.Background(), builtin.Request{Body: strings.NewReader(
		`<record xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>Lighthouse</dc:title></record>`)})
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if _, err := io.Copy(os.Stdout, response.Body); err != nil {
		log.Fatal(err)
	}
	// Output: {"title":["Lighthouse"]}
}
