package request

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// Inputs is the content of one call that is not in the store: the caller's body, and the answer to the step before.
// What must be measured or sent more than once is copied, to a temporary file if it is large.
type Inputs struct {
	Upload *content.Upload // nil for none
	// Shared tells that the call has several steps, any of which may send the upload.
	Shared bool

	uploadCopy, previous *copied
	copies               []*copied
}

type copied struct {
	spool.Buffer
	contentType string
}

func (c *copied) stream() stream {
	reopen := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(c.Reader()), nil }
	return stream{first: io.NopCloser(c.Reader()), length: c.Size(), contentType: c.contentType, reopen: reopen}
}

// HasCopies reports whether there is anything for [Inputs.Close] to do.
func (in *Inputs) HasCopies() bool { return len(in.copies) > 0 }

// Close frees the copies.
func (in *Inputs) Close() {
	for _, c := range in.copies {
		_ = c.Close() // a file without a name, whose content is no longer wanted
	}
	in.copies = nil
}

func (b *Bodies) copy(in *Inputs, from io.Reader, contentType, what string) (*copied, error) {
	c := &copied{Buffer: spool.Buffer{Dir: b.TempDir}, contentType: contentType}
	in.copies = append(in.copies, c)
	_, err := io.Copy(c, repository.Limit(from, b.MaxBody, what))
	return c, err
}

func (b *Bodies) copyUpload(in *Inputs) (stream, error) {
	if in.uploadCopy == nil {
		upload := cmp.Or(in.Upload, &content.Upload{Reader: strings.NewReader("")})
		limited, err := content.Limit(upload, b.MaxBody)
		if err != nil {
			return stream{}, err
		}
		if in.uploadCopy, err = b.copy(in, limited, upload.ContentType, "the request's body"); err != nil {
			return stream{}, err
		}
	}
	return in.uploadCopy.stream(), nil
}

// KeepPrevious copies a step's answer so that the next step can send it, closes it, and returns the copy.
func (b *Bodies) KeepPrevious(in *Inputs, result *answer.Result) (*answer.Result, error) {
	defer result.Body.Close()
	err := answer.CheckWhole(result)
	if err == nil {
		in.previous, err = b.copy(in, result.Body, cmp.Or(result.Header.Get("Content-Type"), answer.UnknownType), "it")
	}
	if err == nil && in.previous.Size() == 0 {
		err = repository.Errorf(repository.ErrInvalid, "it is empty")
	}
	if refusal, ok := errors.AsType[*repository.Error](err); ok && (errors.Is(err, repository.ErrInvalid) || errors.Is(err, repository.ErrTooLarge)) {
		return nil, failure.Errorf(http.StatusBadGateway, "the service's answer was not sent on: %s", refusal.Detail)
	} else if err != nil {
		return nil, err
	}
	s := in.previous.stream()
	return &answer.Result{Status: result.Status, Header: result.Header, Length: s.length, Body: s.first}, nil
}
