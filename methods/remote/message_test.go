package remote

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
)

func FuzzResponseIsReadAsNetHTTPReadsIt(f *testing.F) {
	for _, fields := range []string{
		"Content-Length: 2\r\nconnection: Keep-Alive", "Content-Length: 02", "Content-Length: +2", "Content-Length: 2\r\nContent-Length: 3",
		"Content-Length: 2\r\nTransfer-Encoding: chunked", "Content-Length: 2\r\nConnection: close", "Content-Length: 2\r\nPragma: no-cache",
		"Content-Length: 2\r\nTrailer: A",
	} {
		f.Add("HTTP/1.1 200 OK\r\n" + fields + "\r\n\r\nokrest")
	}
	f.Fuzz(func(t *testing.T, text string) {
		ours, theirs := bufio.NewReader(strings.NewReader(text)), bufio.NewReader(strings.NewReader(text))
		req := &http.Request{Method: http.MethodGet}
		got, err := readResponse(ours, req)
		want, wantErr := http.ReadResponse(theirs, req)
		if (err == nil) != (wantErr == nil) {
			t.Fatalf("the error is %v, want %v", err, wantErr)
		} else if err != nil {
			return
		}
		got.Body, want.Body = nil, nil
		rest, _ := io.ReadAll(ours)
		wantRest, _ := io.ReadAll(theirs)
		if !reflect.DeepEqual(got, want) || !bytes.Equal(rest, wantRest) {
			t.Errorf("got %+v before %q\nwant %+v before %q", got, rest, want, wantRest)
		}
	})
}

// Both ways of sending must spell a request alike, and neither may let its parts run into each other.
func TestRequestIsSpelledAlikeWhateverItsSize(t *testing.T) {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = io.WriteString(w, r.Host+" "+r.RequestURI+" "+strings.Join(r.Header["X-Note"], "|"))
	}))
	defer service.Close()
	c := newClient(t, Options{})
	for _, size := range []int{0, smallBody, smallBody + 1} {
		r := post(service.URL+"/a b?c=d HTTP/1.0", Bytes(make([]byte, size)))
		r.Header = http.Header{"Host": {"books.test:81"}, "X-Note": {" é ", strings.Repeat("x", 3000)}}
		wantAnswer(t, c, r, http.StatusOK, "books.test:81 /a%20b?c=d%20HTTP/1.0 é|"+strings.Repeat("x", 3000))
		for _, header := range []http.Header{{"X-Note": {"a\r\nB: c"}}, {"X Note": {"a"}}} {
			r.Header = header
			if _, _, err := fetch(t.Context(), c, r); err == nil {
				t.Errorf("%q was sent with %d bytes", header, size)
			}
		}
	}
}
