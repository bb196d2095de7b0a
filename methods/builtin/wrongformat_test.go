package builtin

import (
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
)

func TestLargeInputInTheWrongFormatIsNotReadToItsEnd(t *testing.T) {
	for _, path := range []string{"/services/thumbnail", "/services/text"} {
		service, _ := New(Options{TempDir: t.TempDir()}).Lookup(path)
		rest := &io.LimitedReader{R: rand.NewChaCha8([32]byte{}), N: 2 * graceSize}
		_, err := service(t.Context(), Request{Body: io.MultiReader(strings.NewReader("no picture"), rest)})
		if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Status != http.StatusUnsupportedMediaType || rest.N == 0 {
			t.Errorf("%s left %d bytes unread, and gave %v", path, rest.N, err)
		}
	}
}
