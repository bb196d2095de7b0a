package methods

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/repository"
)

// current returns the version that a setter replaces, or an empty managed datastream if it creates one.
func (in *invocation) current() *repository.Datastream {
	if ds := in.Variables.Own.Version; ds != nil {
		return ds
	}
	return &repository.Datastream{ID: in.Access.ID, Group: repository.Managed, State: repository.Active, Versionable: true}
}

// store makes an answer the datastream's next version, and closes it. The write fails
// if another has stored a version since the call began, so that no update is lost.
func (in *invocation) store(ctx context.Context, result *Result) (*Result, error) {
	defer result.Body.Close()
	const what = "the service's answer"
	limit := in.service.options.MaxBody
	if result.Length > limit {
		return nil, answer.NotStored(repository.TooLarge(what, limit))
	}
	body := repository.Limit(result.Body, limit, what)
	head, err := in.checkAnswer(result, body)
	if err != nil {
		return nil, answer.NotStored(err)
	}
	whole := len(head) < answer.HeadSize

	w := repository.Write{
		PID: in.Access.PID, Datastream: in.current().Successor(), Content: bytes.NewReader(head),
		Expect: repository.Expect(in.Variables.Own.Version), KeepPrevious: !in.Method.Overwrite,
	}
	if !whole {
		w.Content = io.MultiReader(w.Content, body)
	}
	if w.Group == repository.Managed {
		w.MIMEType = cmp.Or(result.Header.Get("Content-Type"), answer.UnknownType)
	}
	w.Provenance = repository.Provenance{Message: in.call.Message, Method: in.Method.Name, Model: in.Model, ModelVersion: in.ModelVersion}
	w.Source, w.SourceVersion = in.source()
	stored, err := in.service.options.Guard.Write(ctx, w)
	if err != nil {
		return nil, answer.NotStored(err)
	}
	return in.storedResult(ctx, stored, head, whole)
}

// checkAnswer reads the first bytes of an answer's body, and refuses an answer that should not be stored.
func (in *invocation) checkAnswer(result *Result, body io.Reader) ([]byte, error) {
	var head bytes.Buffer
	head.Grow(int(min(max(result.Length, 0), answer.HeadSize)) + bytes.MinRead)
	if _, err := head.ReadFrom(io.LimitReader(body, answer.HeadSize)); err != nil {
		return nil, err
	}
	return head.Bytes(), cmp.Or(answer.CheckWhole(result), answer.CheckContent(in.forms, result.Header.Get("Content-Type"), head.Bytes(), in.current()))
}

// storedResult gives the caller what was stored: from memory if head is the whole of it, and otherwise from the store.
func (in *invocation) storedResult(ctx context.Context, stored *repository.Datastream, head []byte, whole bool) (*Result, error) {
	result := &Result{Status: http.StatusOK, Stored: stored, Header: http.Header{
		"Content-Type": {cmp.Or(stored.MIMEType, answer.UnknownType)}, "Etag": {stored.ETag()},
	}}
	if whole {
		result.Length, result.Body = int64(len(head)), io.NopCloser(bytes.NewReader(head))
		return result, nil
	}
	content, err := in.service.options.Guard.Open(ctx, in.Access.PID, stored)
	if err != nil {
		failed := *Classify(err)
		failed.Detail = "the answer is stored as version " + string(stored.VersionID) + ", but cannot be read back: " + failed.Detail
		return nil, &failed
	}
	result.Length, result.Body = content.Size(), content
	return result, nil
}
