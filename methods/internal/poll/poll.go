// Package poll waits for a job that a service has only accepted, as a method's <poll> says.
package poll

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Job is one wait.
type Job struct {
	*ecm.Poll
	// Submitted is the request that started the job.
	Submitted *remote.Request
	// Queries returns what the step's answers are read with. Its secrets grow as the call goes on.
	Queries func() *answer.Queries
	// Render fills in a template in which ${ecm.previous} is the first answer.
	Render func(t *substitution.Template, first []byte) (string, error)
	// Send makes a request. With credentials it adds the step's OAuth token.
	Send func(ctx context.Context, r *remote.Request, credentials bool) (*http.Response, error)

	next address
}

var errTimeUp = errors.New("the poll's timeout has passed")

// Wait returns the job's final answer. first is the answer to the request that started it.
func (j *Job) Wait(ctx context.Context, first *http.Response) (*answer.Result, error) {
	// A deadline would also cut off the final answer while it streams.
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(j.Timeout, func() { cancel(errTimeUp) })
	result, err := j.wait(ctx, first)
	if timer.Stop(); errors.Is(context.Cause(ctx), errTimeUp) {
		if err == nil {
			_ = result.Body.Close() // only read
		}
		err = failure.Errorf(http.StatusGatewayTimeout, "the service's job was not finished within the <poll> timeout of %s", j.Timeout)
	}
	if err != nil {
		cancel(nil)
		return nil, err
	}
	result.Body = answer.AfterClose(result.Body, func() { cancel(nil) })
	return result, nil
}

func (j *Job) wait(ctx context.Context, response *http.Response) (*answer.Result, error) {
	pause := j.pause(response)
	final, err := j.readFirst(ctx, response)
	for final == nil && err == nil {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pause):
		}
		request, credentials := j.request()
		response, err = j.Send(ctx, request, credentials)
		if pause = j.pause(response); err == nil {
			final, err = j.readLater(ctx, response)
		}
		// The job may well go on while its service cannot be asked.
		if isPassing(err) {
			err = nil
		}
	}
	return final, err
}

func isPassing(err error) bool {
	kinds := []error{remote.ErrUnreachable, remote.ErrBrokenOff, remote.ErrOverloaded, remote.ErrTimeout, repository.ErrUnavailable}
	return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}

func (j *Job) pause(response *http.Response) time.Duration {
	if response == nil {
		return j.Every
	}
	return max(j.Every, remote.RetryAfter(response))
}

// readFirst finds the job's address in the first answer, or returns that answer if it is final already.
func (j *Job) readFirst(ctx context.Context, response *http.Response) (*answer.Result, error) {
	base, named := j.baseOf(response), addressHeader(response)
	result, err := j.Queries().Read(response)
	if err != nil {
		return nil, err
	}
	ownAddress := j.URL != nil || j.Path != nil || j.Address != nil
	pending := result.Status == http.StatusAccepted || named != "" || ownAddress
	if !pending && j.Until == nil && (j.Fail == nil || !isJSON(result)) {
		return result, nil
	}
	data, done, err := j.judge(ctx, result, false)
	if err != nil {
		return nil, err
	} else if done || !pending && j.Until == nil {
		return finalAnswer(result, data), nil
	}
	j.next, err = j.firstAddress(ctx, base, named, data)
	return nil, err
}

// readLater returns neither a result nor an error while the job goes on.
func (j *Job) readLater(ctx context.Context, response *http.Response) (*answer.Result, error) {
	switch status := response.StatusCode; status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return nil, response.Body.Close()
	case http.StatusNotFound, http.StatusGone:
		defer response.Body.Close()
		return nil, j.Queries().Quote(failure.Errorf(http.StatusBadGateway, "the service has lost the job: its address answered %s", answer.StatusLine(status)), response.Body)
	}
	base, named := j.baseOf(response), addressHeader(response)
	result, err := j.Queries().Read(response)
	if err != nil {
		failed := *failure.Classify(err)
		failed.Status, failed.Detail = http.StatusBadGateway, "asked about its job, "+failed.Detail // no fault of the caller's request
		return nil, &failed
	}
	accepted := result.Status == http.StatusAccepted
	// Many services redirect to the product once it is ready.
	redirected := base.String() != j.next.url.String()
	if !accepted && !isJSON(result) && (j.Until == nil || redirected) || !accepted && j.Until == nil && j.Fail == nil {
		return result, nil
	}
	data, done, err := j.judge(ctx, result, !accepted)
	if err != nil {
		return nil, err
	} else if done || !accepted && j.Until == nil {
		return finalAnswer(result, data), nil
	}
	if accepted && named != "" && j.next.fromHeader {
		j.next, err = parseAddress(base, named)
		j.next.fromHeader = true
	}
	return nil, err
}

// judge reads an answer about the job, and asks the poll's conditions. Unless strict, one that is not JSON meets neither.
func (j *Job) judge(ctx context.Context, result *answer.Result, strict bool) (data []byte, done bool, err error) {
	q, scope := j.Queries(), repository.NestMemoryScope(ctx) // a long wait reads many answers, but holds one at a time
	defer scope.Close()
	if data, err = answer.ReadAll(scope, result, q.Limit, "<poll>"); err != nil {
		return nil, false, err
	}
	if start := bytes.TrimLeft(data, "\uFEFF \t\r\n"); len(start) == 0 || !strict && !isJSON(result) && start[0] != '{' {
		return data, false, nil
	}
	if failed, err := q.Holds(ctx, j.Fail, "the fail of <poll>", data); err != nil {
		return nil, false, err
	} else if failed {
		return nil, false, q.Quote(failure.Errorf(http.StatusBadGateway, "the service's job failed"), bytes.NewReader(data))
	}
	done, err = q.Holds(ctx, j.Until, "the until of <poll>", data)
	return data, done, err
}

func finalAnswer(result *answer.Result, data []byte) *answer.Result {
	if result.Status == http.StatusAccepted { // until has said that it is no receipt
		result.Status = http.StatusOK
	}
	result.Length, result.Body = int64(len(data)), io.NopCloser(bytes.NewReader(data))
	return result
}

func isJSON(result *answer.Result) bool {
	mediaType, _, _ := strings.Cut(strings.ToLower(result.Header.Get("Content-Type")), ";")
	return strings.HasSuffix(strings.TrimSpace(mediaType), "json")
}

// addressHeader ignores the Location of a 200, which does not name a job.
func addressHeader(response *http.Response) string {
	location := response.Header.Get("Location")
	if response.StatusCode != http.StatusAccepted && response.StatusCode != http.StatusCreated {
		location = ""
	}
	return cmp.Or(response.Header.Get("Operation-Location"), location)
}
