package repository_test

import (
	"testing"

	"github.com/dsmethods/ecm/repository"
)

func TestExtension(t *testing.T) {
	for mimeType, want := range map[string]string{
		"application/pdf": ".pdf", "Image/JPEG": ".jpg", "image/tiff": ".tif", "text/plain; charset=utf-8": ".txt", "text/xml": ".xml",
		"application/xml": ".xml", "application/mods+xml": ".xml", "audio/x-wav": ".wav", "audio/mpeg": ".mp3", "application/msword": ".doc",
		"application/vnd.openxmlformats-officedocument.wordprocessingml.document": ".docx",
		"application/octet-stream": "", "x/unknown": "", "": "",
	} {
		if got := repository.Extension(mimeType); got != want {
			t.Errorf("%q has the extension %q, want %q", mimeType, got, want)
		}
	}
}
