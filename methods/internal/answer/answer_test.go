package answer_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
)

func response(status int, body string, header http.Header) *http.Response {
	return &http.Response{StatusCode: status, Header: header, Body: io.NopCloser(strings.NewReader(body))}
}

func TestWhichStatusesReachTheCaller(t *testing.T) {
	for theirs, ours := range map[int]int{400: 400, 404: 404, 422: 422, 508: 508, 401: 502, 403: 502, 407: 502, 500: 502, 503: 502} {
		_, err := answer.Rules{}.Read(response(theirs, "its own words", nil))
		if got := failure.Classify(err); got.Status != ours || strings.Contains(got.Detail, "own words") || !strings.Contains(got.Error(), "own words") {
			t.Errorf("%d gave %d: %v", theirs, got.Status, got)
		}
	}
}

func TestALoopSaysWhereToLook(t *testing.T) {
	_, err := answer.Rules{}.Read(response(http.StatusLoopDetected, "", nil))
	if detail := failure.Classify(err).Detail; !strings.Contains(detail, "leads back to the method") {
		t.Error(detail)
	}
}

func TestErrorTextShowsNoSpellingOfASecret(t *testing.T) {
	const secret = `s3cr3t/+ "<x`
	for _, echoed := range []string{
		secret, url.QueryEscape(secret), `s3cr3t/+ \"<x`, "s3cr3t/+ &quot;&lt;x", base64.StdEncoding.EncodeToString([]byte(secret)),
		strings.Repeat(".", 2<<10-6) + secret + strings.Repeat(".", 4<<10),
	} {
		_, err := answer.Rules{PassErrors: true, Secrets: []string{secret}}.Read(response(422, echoed, nil))
		if detail := failure.Classify(err).Detail; !strings.Contains(detail, "Entity: ") || strings.Contains(detail, "s3cr") || strings.Contains(detail, "czNj") {
			t.Errorf("%.40q is shown as %q", echoed, detail)
		}
	}
}
