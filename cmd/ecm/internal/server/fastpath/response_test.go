package fastpath

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

// compare gives net/http and fastpath the same handler. Their answers must be the same, and so must the fate of the connection.
func compare(t *testing.T, handler http.HandlerFunc) (diff string) {
	var got [2][2]answer
	t.Run("", func(t *testing.T) {
		both := func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/next" {
				_, _ = io.WriteString(w, "nothing is left over")
			} else {
				handler(w, r)
			}
		}
		for i, s := range []server{standard(both), New(standard(both))} {
			c := dial(t, start(t, s))
			got[i][0] = c.send(get("/")).receive()
			_, _ = io.WriteString(c, get("/next")) // the connection may be closed
			got[i][1] = c.receive()
		}
	})
	return cmp.Diff(got[0], got[1])
}

func TestAnswersAreThoseOfNetHTTP(t *testing.T) {
	large := strings.Repeat("0123456789", 20_000)
	path := filepath.Join(t.TempDir(), "large")
	must(t, os.WriteFile(path, []byte(large), 0o600))
	sendFile := func(declared string, part int64) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/plain")
			w.Header().Set("Content-Length", declared)
			if file, err := os.Open(path); err == nil {
				defer file.Close()
				_, _ = io.CopyN(w, file, part)
			}
		}
	}
	for name, handler := range map[string]http.HandlerFunc{
		"nothing":        func(http.ResponseWriter, *http.Request) {},
		"a guessed type": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"a redirect":     func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/é", http.StatusFound) },
		"an error":       func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "no", http.StatusForbidden) },
		"content": func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "", time.Time{}, strings.NewReader(large))
		},
		"a file":            sendFile("200000", 200_000),
		"a file too short":  sendFile("300000", 300_000),
		"less than is said": sendFile("200000", 100_000),
		"the last one":      func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Connection", "close") },
		"a panic":           func(http.ResponseWriter, *http.Request) { panic("a fault") },
		"fields that try to be more": func(w http.ResponseWriter, _ *http.Request) {
			w.Header()["A"] = []string{"b\r\nSet-Cookie: c", " d\n\ne "}
			w.Header()["F: g\r\nH"] = []string{"i"}
		},
		"late changes": func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(499)
			w.Header().Set("Late", "yes")
			w.WriteHeader(http.StatusOK)
		},
		"a packed body": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			_, _ = io.WriteString(w, "\x1f\x8b\x08")
		},
	} {
		if diff := compare(t, handler); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestAnyWritesAreAnsweredAsNetHTTPDoes(t *testing.T) {
	const flush = -1
	rapid.Check(t, func(r *rapid.T) {
		status := rapid.SampledFrom([]int{200, 200, 204, 206, 304, 502}).Draw(r, "status")
		steps := rapid.SliceOfN(rapid.SampledFrom([]int{flush, 0, 1, 700, maxHeld, maxHeld + 1, 9000, 70_000}), 0, 5).Draw(r, "steps")
		declared := rapid.SampledFrom([]string{"no length", "the length", "more"}).Draw(r, "declared")
		length := 0
		for _, n := range steps {
			length += max(n, 0)
		}
		if declared == "more" {
			length++
		}
		if diff := compare(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/plain")
			if declared != "no length" {
				w.Header().Set("Content-Length", strconv.Itoa(length))
			}
			w.WriteHeader(status)
			for i, n := range steps {
				if n == flush {
					w.(http.Flusher).Flush()
				} else {
					_, _ = io.WriteString(w, strings.Repeat(strconv.Itoa(i), n))
				}
			}
		}); diff != "" {
			r.Fatal(diff)
		}
	})
}

func TestABrokenAnswerNeverLooksWhole(t *testing.T) {
	for _, size := range []int{10, maxHeld + 1, 100_000} {
		for name, handler := range map[string]http.HandlerFunc{
			"aborted": func(w http.ResponseWriter, _ *http.Request) {
				_, _ = w.Write(make([]byte, size))
				panic(http.ErrAbortHandler)
			},
			"aborted after a flush": func(w http.ResponseWriter, _ *http.Request) {
				_, _ = w.Write(make([]byte, size))
				w.(http.Flusher).Flush()
				panic(http.ErrAbortHandler)
			},
			"longer than declared": func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", strconv.Itoa(size-1))
				_, _ = io.CopyN(w, strings.NewReader(strings.Repeat("x", size)), int64(size))
			},
		} {
			c := dial(t, start(t, New(standard(handler))))
			if got := c.send(get("/")).receive(); got.Whole {
				t.Errorf("%s: %d of %d bytes came as a whole answer", name, len(got.Body), size)
			}
			c.wantClosed()
		}
	}
}
