package main

import (
	"bytes"
	"testing"
)

func TestEveryLinkedModuleHasItsNotice(t *testing.T) {
	text, err := notices("github.com/dsmethods/ecm/cmd/ecm")
	if err != nil {
		t.Fatal(err)
	}
	for module, linked := range map[string]bool{
		"The Go standard library": true, "github.com/gin-gonic/gin v": true, "modernc.org/sqlite v": true,
		"github.com/inconshreveable/mousetrap v": true, // only on Windows
		"github.com/chromedp/chromedp v":         false,
	} {
		if bytes.Contains(text, []byte("\n"+module)) != linked {
			t.Errorf("a notice for %s: want %t", module, linked)
		}
	}
}
