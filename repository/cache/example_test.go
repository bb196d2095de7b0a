package cache_test

import (
	"fmt"

	"github.com/dsmethods/ecm/repository/cache"
)

func Example() {
	texts := cache.New[int](1<<20, func(text string) uint32 { return uint32(len(text)) }, nil)
	texts.Set(1, "kept")
	texts.SetIf(1, "out of date", func() bool { return false })
	fmt.Println(texts.Get(1))
	texts.Drop(1)
	_, found := texts.Get(1)
	fmt.Println(found)
	// Output:
	// kept true
	// false
}
