package w10n_test

import (
	"context"
	"log"
	"os"
	"strings"

	"github.com/dsmethods/ecm/repository/w10n"
)

func Example() {
	table := strings.NewReader("station;level\n007;1,5\n008;2,25\n009;3\n")
	tree, err := w10n.Open(context.Background(), table, w10n.Options{Name: "tides"})
	if err != nil {
		log.Fatal(err)
	}
	answer, err := tree.Select(w10n.Selector{Path: []string{"level"}, Data: true, Indexer: "0:2"}, false)
	if err != nil {
		log.Fatal(err)
	}
	if err := answer.WriteRaw(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// level
	// 1.5
	// 2.25
}
