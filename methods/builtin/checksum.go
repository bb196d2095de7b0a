package builtin

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// checksum streams, so its input may have any size.
func checksum(ctx context.Context, request Request) (*Response, error) {
	name := cmp.Or(request.Query.Get("algorithm"), "SHA-256")
	bare := strings.ToUpper(strings.ReplaceAll(name, "-", ""))
	algorithm := repository.Algorithm(strings.Replace(bare, "SHA", "SHA-", 1))
	hash := algorithm.New()
	if hash == nil {
		return nil, refusef(http.StatusBadRequest, "algorithm cannot be %.40q: write MD5, SHA-1, SHA-256, SHA-384 or SHA-512", name)
	}
	format := cmp.Or(request.Query.Get("format"), "text")
	if format != "text" && format != "json" {
		return nil, refusef(http.StatusBadRequest, "format cannot be %.40q: write text or json", format)
	}
	var size int64
	if request.Body != nil {
		var err error
		if size, err = io.Copy(hash, interruptible{ctx, request.Body}); err != nil {
			return nil, fmt.Errorf("reading the checksum's input: %w", err)
		}
	}
	text, contentType := hex.EncodeToString(hash.Sum(nil)), "text/plain; charset=utf-8"
	if format == "json" {
		text, contentType = fmt.Sprintf(`{"algorithm":%q,"checksum":%q,"size":%d}`, algorithm, text, size), "application/json"
	}
	return &Response{ContentType: contentType, Length: int64(len(text)), Body: io.NopCloser(strings.NewReader(text))}, nil
}
