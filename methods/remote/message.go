package remote

import (
	"bufio"
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/dsmethods/ecm/methods/remote/wire"
)

// appendHead spells a request whose length is known, after the checks that http.Transport would make.
func appendHead(head []byte, req *http.Request) ([]byte, error) {
	host, err := httpguts.PunycodeHostPort(cmp.Or(req.Host, req.URL.Host))
	target := req.URL.RequestURI()
	if err != nil || !httpguts.ValidHostHeader(host) || !httpguts.ValidHeaderFieldName(req.Method) || !httpguts.ValidHeaderFieldValue(target) {
		return nil, errInvalidRequest
	}
	head = append(append(append(head, req.Method...), ' '), target...)
	head = wire.AppendField(append(head, " HTTP/1.1\r\n"...), "Host", host)
	if req.ContentLength > 0 || req.Method == http.MethodPost || req.Method == http.MethodPut || req.Method == http.MethodPatch {
		head = append(strconv.AppendInt(append(head, "Content-Length: "...), req.ContentLength, 10), "\r\n"...)
	}
	for name, values := range req.Header {
		if !httpguts.ValidHeaderFieldName(name) || slices.ContainsFunc(values, func(v string) bool { return !httpguts.ValidHeaderFieldValue(v) }) {
			return nil, errInvalidRequest
		}
		switch name {
		case "Host", "Content-Length", "Transfer-Encoding", "Trailer":
		default:
			for _, value := range values {
				head = wire.AppendField(head, name, value)
			}
		}
	}
	return append(head, "\r\n"...), nil
}

// readResponse reads the usual answer, a 200 with a declared length, by itself, and leaves any other to net/http.
// The usual one has no Body, since a lease counts those bytes off the connection.
func readResponse(r *bufio.Reader, req *http.Request) (*http.Response, error) {
	if _, err := r.Peek(1); err != nil {
		return nil, err
	}
	header := http.Header{}
	line, size := wire.PeekHead(r, header)
	lengths, connection := header["Content-Length"], header["Connection"]
	if line != "HTTP/1.1 200 OK" || req.Method == http.MethodHead || len(lengths) != 1 || header["Transfer-Encoding"] != nil ||
		header["Pragma"] != nil || len(connection) > 1 || len(connection) == 1 && !strings.EqualFold(connection[0], "keep-alive") {
		return http.ReadResponse(r, req)
	}
	length, err := strconv.ParseUint(lengths[0], 10, 63)
	if err != nil || length == 0 {
		return http.ReadResponse(r, req)
	}
	_, err = r.Discard(size)
	return &http.Response{
		Status: "200 OK", StatusCode: http.StatusOK, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: header, ContentLength: int64(length), Request: req,
	}, err
}
