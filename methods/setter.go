package methods

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// headSize is how much of an answer is looked at before it is stored. An answer
// that fits is also returned from memory.
const headSize = 32 << 10

func (b *Binding) set(ctx context.Context, plan *Plan, call *Call) (*Result, error) {
	current := plan.Datastream
	if current == nil {
		current = &repository.Datastream{ID: b.Access.ID, Group: repository.Managed, State: repository.Active, Versionable: true}
	}
	if err := requireStored(b.Access.PID, current); err != nil {
		return nil, err
	}
	answer, err := b.send(ctx, plan, call)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()

	const what = "the service's answer"
	limit := b.service.options.MaxBody
	if answer.Length > limit {
		return nil, unstorable(repository.TooLarge(what, limit))
	}
	body := repository.Limit(answer.Body, limit, what)
	var head bytes.Buffer
	head.Grow(int(min(max(answer.Length, 0), headSize)) + bytes.MinRead)
	if _, err := head.ReadFrom(io.LimitReader(body, headSize)); err != nil {
		return nil, unstorable(err)
	}
	if err := b.checkAnswer(answer, head.Bytes(), current); err != nil {
		return nil, unstorable(err)
	}
	whole := head.Len() < headSize

	w := repository.Write{
		PID: b.Access.PID, Datastream: current.Successor(), Content: bytes.NewReader(head.Bytes()),
		Expect: repository.Expect(plan.Datastream), KeepPrevious: !b.Method.Overwrite,
	}
	if !whole {
		w.Content = io.MultiReader(w.Content, body)
	}
	if w.Group == repository.Managed {
		w.MIMEType = cmp.Or(answer.Header.Get("Content-Type"), unknownType)
	}
	w.Provenance = repository.Provenance{Message: call.Message, Method: b.Method.Name, Model: b.Model, ModelVersion: b.ModelVersion}
	w.Source, w.SourceVersion = b.source()
	stored, err := b.service.options.Guard.Write(ctx, w)
	if err != nil {
		return nil, unstorable(err)
	}
	return b.reply(ctx, stored, head.Bytes(), whole)
}

func requireStored(pid repository.PID, ds *repository.Datastream) error {
	if ds.Group.Stored() {
		return nil
	}
	return failf(http.StatusConflict, "%s/%s is in control group %s: its content is at a URL, where a setter cannot store", pid, ds.ID, ds.Group)
}

func refuse(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

func (b *Binding) checkAnswer(answer *Result, head []byte, current *repository.Datastream) error {
	return cmp.Or(checkWhole(answer), checkContent(b.forms, answer.Header.Get("Content-Type"), head, current))
}

// checkWhole refuses an answer whose bytes are not the content itself.
func checkWhole(answer *Result) error {
	switch encoding := answer.Header.Get("Content-Encoding"); {
	case answer.Status == http.StatusPartialContent:
		return refuse("it is only a part")
	case encoding != "" && !strings.EqualFold(encoding, "identity"):
		return refuse("it has the Content-Encoding %.40q, which nobody asked for", encoding)
	default:
		return nil
	}
}

// checkContent judges a new version by its type and its first bytes.
func checkContent(forms *ecm.Datastream, contentType string, head []byte, current *repository.Datastream) error {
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

// unstorable blames the service, not the caller, for content that the store would refuse.
func unstorable(err error) error {
	if refusal, ok := errors.AsType[*repository.Error](err); ok && (errors.Is(err, repository.ErrInvalid) || errors.Is(err, repository.ErrTooLarge)) {
		return &Error{Status: http.StatusBadGateway, Detail: "the service's answer was not stored: " + refusal.Detail, Cause: refusal.Cause}
	}
	return err
}

func (b *Binding) reply(ctx context.Context, stored *repository.Datastream, head []byte, whole bool) (*Result, error) {
	result := &Result{Status: http.StatusOK, Stored: stored, Header: http.Header{
		"Content-Type": {cmp.Or(stored.MIMEType, unknownType)}, "Etag": {stored.ETag()},
	}}
	if whole {
		result.Length, result.Body = int64(len(head)), io.NopCloser(bytes.NewReader(head))
		return result, nil
	}
	content, err := b.service.options.Guard.Open(ctx, b.Access.PID, stored)
	if err != nil {
		failure := *Classify(err)
		failure.Detail = "the answer is stored as version " + string(stored.VersionID) + ", but cannot be read back: " + failure.Detail
		return nil, &failure
	}
	result.Length, result.Body = content.Size(), content
	return result, nil
}
