package jp2

import (
	"bytes"
	"image"
	"io"
	"testing"

	"github.com/dsmethods/ecm/methods/builtin/internal/imagetest"
)

func FuzzHeader(f *testing.F) {
	imagetest.Seed(f, "testdata/*.jp2")
	f.Fuzz(func(t *testing.T, file []byte) {
		whole := io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))
		source, err := Source(whole, nil)
		if err != nil {
			return
		}
		h := header{size: source.Size}
		pdf := h.wrap(whole, h.pageSize(source.Fit(image.Pt(9, 9))))
		if all, err := io.ReadAll(io.NewSectionReader(pdf, 0, pdf.Size())); err != nil || !bytes.Contains(all, file) || !bytes.HasSuffix(all, []byte("%%EOF\n")) {
			t.Errorf("the PDF is not whole (%v)", err)
		}
	})
}
