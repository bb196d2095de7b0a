// Package wire reads and writes the head of an HTTP/1.1 message, with few allocations.
//
// It reads only the plainest spelling, about which no two parsers disagree. For
// anything else it says so and consumes nothing, and net/http can read that.
package wire

import (
	"bufio"
	"bytes"
	"net/http"
	"net/textproto"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// PeekHead looks for a whole head among the bytes that r has buffered. It
// returns the first line and the head's size, and adds the fields to header,
// which must be empty. Where the size is zero, header is of no use.
func PeekHead(r *bufio.Reader, header http.Header) (line string, size int) {
	buffered, _ := r.Peek(r.Buffered()) // cannot fail
	head, _, whole := bytes.Cut(buffered, []byte("\r\n\r\n"))
	if !whole {
		return "", 0
	}
	// Two strings, so that whoever keeps a part of the path does not keep the credentials.
	first, rest, _ := bytes.Cut(head, []byte("\r\n"))
	line, fields := string(first), string(rest)
	if !httpguts.ValidHeaderFieldValue(line) {
		return "", 0
	}
	values := make([]string, 0, strings.Count(fields, "\n")+1)
	for fields != "" {
		var field string
		field, fields, _ = strings.Cut(fields, "\r\n")
		name, value, found := strings.Cut(field, ":")
		if !found || !valid(name, value) {
			return "", 0
		}
		name, value = textproto.CanonicalMIMEHeaderKey(name), textproto.TrimString(value)
		if earlier := header[name]; earlier != nil {
			header[name] = append(earlier, value)
		} else {
			values = append(values, value)
			header[name] = values[len(values)-1 : len(values) : len(values)]
		}
	}
	return line, len(head) + len("\r\n\r\n")
}

func valid(name, value string) bool {
	return httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(value)
}

// AppendField appends one line of a head. A value cannot start another line,
// since its line breaks become spaces. A name that HTTP does not allow is left out.
func AppendField(head []byte, name, value string) []byte {
	if !httpguts.ValidHeaderFieldName(name) {
		return head
	}
	if strings.IndexByte(value, '\n') >= 0 || strings.IndexByte(value, '\r') >= 0 {
		value = strings.ReplaceAll(strings.ReplaceAll(value, "\r", " "), "\n", " ")
	}
	head = append(append(head, name...), ": "...)
	return append(append(head, textproto.TrimString(value)...), "\r\n"...)
}
