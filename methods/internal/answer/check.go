package answer

import (
	"bytes"
	"errors"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
)

// HeadSize is how much of new content [CheckContent] should be shown.
const HeadSize = 32 << 10

func refuse(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

// CheckWhole refuses an answer whose bytes are not the content itself. Of the 2xx statuses, only 200 and 201 say that they are.
func CheckWhole(result *Result) error {
	if result.Status == http.StatusOK || result.Status == http.StatusCreated {
		return checkEncoding(result)
	}
	switch status := StatusLine(result.Status); result.Status {
	case http.StatusAccepted:
		return refuse("it is only a receipt (%s): add <poll> to the method, to wait for the job", status)
	case http.StatusNonAuthoritativeInfo:
		return refuse("a proxy has changed it (%s)", status)
	case http.StatusNoContent, http.StatusResetContent:
		return refuse("it is empty (%s)", status)
	case http.StatusPartialContent:
		return refuse("it is only a part (%s)", status)
	default:
		return refuse("its status is %s, and only 200 and 201 carry whole content", status)
	}
}

// IsIdentity reports whether a Content-Encoding leaves the bytes as they are.
func IsIdentity(encoding string) bool {
	return encoding == "" || strings.EqualFold(encoding, "identity")
}

func checkEncoding(result *Result) error {
	if encoding := result.Header.Get("Content-Encoding"); !IsIdentity(encoding) {
		return refuse("it has the Content-Encoding %.40q, and only gzip can be unpacked", encoding)
	}
	return nil
}

// CheckContent judges a new version by its type and its first bytes.
func CheckContent(forms *ecm.Datastream, contentType string, head []byte, current *repository.Datastream) error {
	switch {
	case len(head) == 0:
		return refuse("it is empty")
	case !forms.Accepts(contentType):
		return refuse("its type %.80q is not one that the content model has a form for", contentType)
	case len(forms.Forms) == 0 && !isHTML(current.MIMEType) && isHTML(contentType) && isPage(head):
		// Proxies and sign-in pages report failure this way.
		return refuse(`it is a web page, which %s is not; if that is meant, give the datastream <form MIME="text/html"/>`, current.ID)
	default:
		return nil
	}
}

func isHTML(mimeType string) bool { return strings.Contains(strings.ToLower(mimeType), "html") }

func isPage(head []byte) bool {
	start := bytes.ToLower(head[:min(len(head), 512)])
	return bytes.Contains(start, []byte("<!doctype html")) || bytes.Contains(start, []byte("<html"))
}

// NotStored blames the service, not the caller, for content that the store would refuse.
func NotStored(err error) error {
	if refusal, ok := errors.AsType[*repository.Error](err); ok && (errors.Is(err, repository.ErrInvalid) || errors.Is(err, repository.ErrTooLarge)) {
		return &failure.Error{Status: http.StatusBadGateway, Detail: "the service's answer was not stored: " + refusal.Detail, Cause: refusal.Cause}
	}
	return err
}
