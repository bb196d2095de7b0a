package soap

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/methods"
	"github.com/dsmethods/ecm/repository"
)

func invocation(rest string) string {
	return envelopeStart + "<invokeDatastreamMethod><pid>a:1</pid><dsID>DC</dsID><methodName>m</methodName>" + rest + "</invokeDatastreamMethod>" + envelopeEnd
}

func read(envelope string) (string, error) {
	var body bytes.Buffer
	_, err := readRequest(strings.NewReader(envelope), "", limits{config.CallLimits{Body: 4, Parameter: 3}, 16}, &body, func(*request) error { return nil })
	return body.String(), err
}

func TestLimitsAndFaults(t *testing.T) {
	parameters := func(n int, value string) string {
		return invocation("<parameters>" + strings.Repeat("<parameter><name>n</name><value>"+value+"</value></parameter>", n) + "</parameters>")
	}
	padded := func(n int) string { // with a comment, to n bytes
		return invocation("<!--" + strings.Repeat("x", n-len(invocation("<!---->"))) + "-->")
	}
	const room = maxParameters * (3 + maxField)
	for _, c := range []struct{ envelope, fault string }{
		{parameters(maxParameters, "abc"), ""}, {parameters(maxParameters+1, ""), "at most 256"}, {parameters(1, "abcd"), "limit of 3"},
		{invocation("<body>YW Jj\nZA==</body>"), ""}, {invocation("<body>YWJjZGU=</body>"), "limit of 4"}, {invocation("<body>YW!</body>"), "not base64"},
		{invocation("<ifMatch>" + strings.Repeat("x", maxField) + "</ifMatch>"), ""}, {invocation("<ifMatch>" + strings.Repeat("x", maxField+1) + "</ifMatch>"), "limit of 4 KiB"},
		{padded(room), ""}, {padded(room + 1), "without its body is larger"},
		{invocation("<body>" + strings.Repeat(" ", room) + "</body>"), "the envelope is larger"},
		{invocation("<pid>a:2</pid>"), "repeated"}, {strings.TrimSuffix(invocation(""), envelopeEnd), "cannot be read"}, {envelopeStart + envelopeEnd, "no operation"},
	} {
		if _, err := read(c.envelope); (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%.300s: got %v, want %q", c.envelope, err, c.fault)
		}
	}
}

func TestOnlyTheBodyMayBeLarge(t *testing.T) {
	const room = maxParameters * maxField
	large := strings.Repeat("AAAA", room/2)
	for rest, fits := range map[string]bool{"<body>" + large + "</body>": true, "<body/><!--" + large + "-->": false, "<!--" + large + "-->": false} {
		_, err := readRequest(strings.NewReader(invocation(rest)), "", limits{config.CallLimits{Body: 1 << 30}, 16}, io.Discard, func(*request) error { return nil })
		if fits != (err == nil) || !fits && !errors.Is(err, repository.ErrTooLarge) {
			t.Errorf("%.20s: %v", rest, err)
		}
	}
}

func FuzzRequest(f *testing.F) {
	f.Add(invocation("<parameters><parameter><name>a</name><value>b</value></parameter></parameters><body>YQ==</body>"))
	f.Fuzz(func(t *testing.T, envelope string) {
		if body, err := read(envelope); len(body) > 4 || err != nil && methods.Classify(err).Status >= 500 {
			t.Errorf("body %q, error %v", body, err)
		}
	})
}
