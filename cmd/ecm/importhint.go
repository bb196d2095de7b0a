package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/dsmethods/ecm/cmd/ecm/internal/curate"
	"github.com/dsmethods/ecm/repository/foxml"
)

// explainSkip gives the reason why an import skipped a file. For a scan or another file that is not text
// it names the type, since the XML reader's advice, such as to save it as UTF-8, would mislead.
func explainSkip(r foxml.Result) (reason string, isText bool) {
	if info, err := os.Stat(r.Name); err != nil || !info.Mode().IsRegular() {
		return r.Err.Error(), true
	}
	file, err := os.Open(r.Name)
	if err != nil {
		return r.Err.Error(), true
	}
	defer file.Close()
	mimeType, _, err := curate.Detect(filepath.Base(r.Name), file)
	if err != nil || strings.HasPrefix(mimeType, "text/") || strings.HasSuffix(mimeType, "xml") {
		return r.Err.Error(), true
	}
	return "not FOXML, but " + mimeType, false
}

// pointToIngest tells how to make objects of files that are not FOXML.
func pointToIngest(w io.Writer, skipped int) {
	fmt.Fprintf(w, "Skipped %s, because import reads only objects that were exported from a repository.\n"+
		"To make objects of scans, PDFs and other files, use: ecm ingest --namespace NAME PATH\n", count(skipped, "file"))
}
