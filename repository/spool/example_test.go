package spool_test

import (
	"fmt"
	"io"
	"strings"

	"github.com/dsmethods/ecm/repository/spool"
)

func ExampleBuffer() {
	var held spool.Buffer
	defer held.Close()
	_, _ = io.Copy(&held, strings.NewReader(strings.Repeat("0123456789", 100_000)))
	fmt.Fprint(&held, "end")

	last := make([]byte, 6)
	_, _ = held.ReadAt(last, held.Size()-6)
	fmt.Println(held.Size(), string(last))
	// Output: 1000003 789end
}
