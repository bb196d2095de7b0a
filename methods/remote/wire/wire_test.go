package wire_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/textproto"
	"reflect"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/remote/wire"
)

func buffered(text string) *bufio.Reader {
	r := bufio.NewReader(strings.NewReader(text))
	_, _ = r.Peek(1)
	return r
}

func Example() {
	head := wire.AppendField([]byte("HTTP/1.1 200 OK\r\n"), "x-title", "two\r\nlines")
	header := http.Header{}
	line, size := wire.PeekHead(buffered(string(head)+"\r\nbody"), header)
	fmt.Println(line, header, size)
	// Output: HTTP/1.1 200 OK map[X-Title:[two  lines]] 40
}

// Spellings about which parsers have been known to differ.
var doubtful = []string{
	"L\r\nA: b\r\n", "L\nA: b\n\n", "L\r\nA: b\nC: d\r\n\r\n", "L\nA: b\r\n\r\n", "L\r\nA: b\rC: d\r\n\r\n", "L\r\nA: b\r\n c\r\n\r\n",
	"L\r\n A: b\r\n\r\n", "L\r\nA : b\r\n\r\n", "L\r\n: b\r\n\r\n", "L\r\nA\r\n\r\n", "L\r\nA: \x00\r\n\r\n", "L\r\nÄ: b\r\n\r\n",
}

func TestDoubtfulHeadsAreLeftAlone(t *testing.T) {
	for _, head := range doubtful {
		r := buffered(head)
		if _, size := wire.PeekHead(r, http.Header{}); size != 0 || r.Buffered() != len(head) {
			t.Errorf("%q was read", head)
		}
	}
}

func FuzzHeadIsReadAsTextprotoReadsIt(f *testing.F) {
	for _, seed := range append(doubtful, "L\r\n\r\n", "L\r\na-b:\t c \r\nD:\r\nA-B: é\r\n\r\nrest") {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, header := buffered(text), http.Header{}
		line, size := wire.PeekHead(r, header)
		if size == 0 {
			return
		}
		standard := textproto.NewReader(r)
		wantLine, _ := standard.ReadLine()
		want, err := standard.ReadMIMEHeader()
		rest, _ := io.ReadAll(r)
		if err != nil || line != wantLine || !reflect.DeepEqual(header, http.Header(want)) || text[size:] != string(rest) {
			t.Errorf("got %q %q before %q, want %q %q before %q, %v", line, header, text[size:], wantLine, want, rest, err)
		}
	})
}

func FuzzFieldIsOneLine(f *testing.F) {
	f.Add("A", "b\r\nSet-Cookie: c")
	f.Add("A\r\nB", "c")
	f.Add("A: b", "\rc\n")
	f.Fuzz(func(t *testing.T, name, value string) {
		var want strings.Builder
		if err := (http.Header{name: {value}}).Write(&want); err != nil {
			t.Fatal(err)
		}
		if got := string(wire.AppendField(nil, name, value)); got != want.String() || strings.ContainsAny(strings.TrimSuffix(got, "\r\n"), "\r\n") {
			t.Errorf("got %q, want %q", got, &want)
		}
	})
}
