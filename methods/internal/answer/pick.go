package answer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Queries runs a step's queries on its answers.
type Queries struct {
	Rules
	Variables substitution.Resolver
	Limit     int64 // bytes in an answer that is queried, and in the result
}

// Pick applies a <result> to an answer, which it closes if it fails.
func (q *Queries) Pick(ctx context.Context, result *Result, wanted *ecm.Result) (*Result, error) {
	if wanted.Query == nil {
		result.Header["Content-Type"] = []string{wanted.Type}
		return result, nil
	}
	data, err := ReadAll(ctx, result, q.Limit, "<result>")
	if err != nil {
		return nil, err
	}
	data = InUTF8(data, result.Header.Get("Content-Type"))
	picked, mimeType, err := wanted.Query.Select(ctx, data, q.Variables, q.Limit)
	if err == nil && bytes.ContainsRune(picked, utf8.RuneError) && !utf8.Valid(data) {
		err = errors.New("the answer is not UTF-8, and its Content-Type names no other charset, so letters would be lost")
	}
	if err != nil {
		return nil, q.failed(ctx, "<result>", err)
	}
	header := http.Header{"Content-Type": {cmp.Or(wanted.Type, mimeType)}}
	return &Result{Status: result.Status, Header: header, Length: int64(len(picked)), Body: io.NopCloser(bytes.NewReader(picked))}, nil
}

// Holds runs a condition, which is called what in an error. A nil one never holds.
func (q *Queries) Holds(ctx context.Context, condition *ecm.Query, what string, data []byte) (bool, error) {
	if condition == nil {
		return false, nil
	}
	holds, err := condition.Holds(ctx, data, q.Variables, q.Limit)
	return holds, q.failed(ctx, what, err)
}

// Text runs a query that gives one text.
func (q *Queries) Text(ctx context.Context, query *ecm.Query, what string, data []byte) (string, error) {
	text, _, err := query.Select(ctx, data, q.Variables, q.Limit)
	return string(text), q.failed(ctx, what, err)
}

// failed blames the service. The cause that a query's error wraps may quote the answer, so it is treated as the service's own words.
func (q *Queries) failed(ctx context.Context, what string, err error) error {
	if err == nil || ctx.Err() != nil || errors.Is(err, repository.ErrUnavailable) {
		return err
	}
	failed := failure.Errorf(http.StatusBadGateway, "%s failed: %v", what, err)
	if cause := errors.Unwrap(err); cause != nil {
		return q.Quote(failed, strings.NewReader(cause.Error()))
	}
	return failed
}

// ReadAll reads an answer into memory, for the element named reader, and closes it.
func ReadAll(ctx context.Context, result *Result, limit int64, reader string) ([]byte, error) {
	defer result.Body.Close()
	if err := checkEncoding(result); err != nil {
		return nil, failure.Errorf(http.StatusBadGateway, "%s cannot read the service's answer: %v", reader, err)
	}
	var data bytes.Buffer
	if result.Length <= limit {
		if _, err := data.ReadFrom(repository.Metered(ctx, io.LimitReader(result.Body, limit+1), repository.AsTree)); err != nil {
			return nil, err
		}
	}
	if max(result.Length, int64(data.Len())) > limit {
		return nil, failure.Errorf(http.StatusBadGateway, "%v: %s holds it in memory, up to --max-pipeline-answer", repository.TooLarge("the service's answer", limit), reader)
	}
	return data.Bytes(), nil
}
