package answer

import (
	"compress/flate"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/failure"
)

// Decode unpacks a response in gzip, which some services send although it was not asked for.
// A range of the packed bytes cannot be unpacked, and stays as it is.
func Decode(response *http.Response) {
	encoding := response.Header["Content-Encoding"]
	if len(encoding) != 1 || response.StatusCode == http.StatusPartialContent || response.ContentLength == 0 ||
		!strings.EqualFold(encoding[0], "gzip") && !strings.EqualFold(encoding[0], "x-gzip") {
		return
	}
	for _, aboutPackedBytes := range []string{"Content-Encoding", "Content-Length", "Accept-Ranges", "Etag"} {
		delete(response.Header, aboutPackedBytes)
	}
	response.Body, response.ContentLength = &gunzipped{ReadCloser: response.Body}, -1
}

type gunzipped struct {
	io.ReadCloser
	plain *gzip.Reader // made at the first read, since making it waits for the service
}

func (g *gunzipped) Read(p []byte) (n int, err error) {
	if g.plain == nil {
		g.plain, err = gzip.NewReader(g.ReadCloser)
	}
	if err == nil {
		n, err = g.plain.Read(p)
	}
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	if corrupt || errors.Is(err, gzip.ErrHeader) || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = &failure.Error{Status: http.StatusBadGateway, Detail: "the service's answer is damaged or incomplete gzip", Cause: err}
	}
	return n, err
}
