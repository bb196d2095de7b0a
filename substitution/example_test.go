package substitution_test

import (
	"fmt"
	"log"

	"github.com/dsmethods/ecm/substitution"
)

func Example() {
	compiler := substitution.Compiler{Scope: func(name string) (substitution.Variable, bool) {
		return substitution.Variable{Name: name}, name == "pid" || name == "q"
	}}
	url, err := compiler.Compile("https://search.example/${pid}?q=${q}", substitution.URL)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(url.Render(substitution.Values{"pid": "demo:5", "q": "a&b=c"}))
	_, err = url.Render(substitution.Values{"pid": ".."})
	fmt.Println(err)
	// Output:
	// https://search.example/demo:5?q=a%26b%3Dc <nil>
	// the value of pid would make "." or ".." a segment of a URL's path
}
