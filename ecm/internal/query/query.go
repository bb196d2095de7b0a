// Package query picks values out of a service's answer, with jq for JSON and XPath for XML.
// A query sees the answer and the values of its variables, and nothing else: no file, no environment, no network.
package query

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// maxTime bounds one run of a query.
const maxTime = 5 * time.Second

// Query is a compiled jq program or XPath expression. It is safe for concurrent use.
type Query struct {
	source    string
	variables []Variable // those that source uses
	run       func(ctx context.Context, answer []byte, values []value, out *output) error
}

// Variable is a value that a query may use.
type Variable struct {
	Name    string // as a resolver is asked for it
	Spelled string // as it follows $ in the query
	Literal bool   // its text spells a JSON number or boolean, which the query gets instead of the text
}

// value is a variable's value for one run.
type value struct {
	text    string
	literal bool
}

// String returns the query as its author wrote it.
func (q *Query) String() string { return q.source }

// Select runs the query and returns its matches, one a line, with a MIME type that suits them.
// A string is returned bare. No match is an error, and so is a result of more than limit bytes.
func (q *Query) Select(ctx context.Context, answer []byte, variables substitution.Resolver, limit int64) (result []byte, mimeType string, err error) {
	out := &output{limit: limit}
	if err := q.evaluate(ctx, answer, variables, out); err != nil {
		return nil, "", err
	} else if out.matches == 0 {
		return nil, "", errors.New("nothing in the answer matches")
	}
	return out.Bytes(), out.mimeType, nil
}

// Holds runs the query as a condition: it holds if some match is neither false nor null.
func (q *Query) Holds(ctx context.Context, answer []byte, variables substitution.Resolver, limit int64) (bool, error) {
	out := &output{limit: limit}
	err := q.evaluate(ctx, answer, variables, out)
	return out.truthy, err
}

func (q *Query) evaluate(ctx context.Context, answer []byte, variables substitution.Resolver, out *output) error {
	values := make([]value, len(q.variables))
	for i, v := range q.variables {
		resolved, err := variables.Resolve(v.Name)
		if err != nil {
			return err
		}
		// An optional parameter may stay empty, whatever its type.
		values[i] = value{resolved.String(), v.Literal && resolved.String() != ""}
	}
	bounded, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	err := q.run(bounded, answer, values, out)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil && bounded.Err() != nil {
		return fmt.Errorf("the query ran for longer than the limit of %s", maxTime)
	}
	return err
}

// quotingError has a cause that may quote the answer or the query. Its message leaves the cause out, so any caller may see it.
type quotingError struct {
	message string
	cause   error
}

func (e *quotingError) Error() string { return e.message }
func (e *quotingError) Unwrap() error { return e.cause }

const wrongShape = "the answer does not have the shape that the query expects"

const plainText = "text/plain; charset=utf-8"

// output collects matches.
type output struct {
	bytes.Buffer
	limit    int64
	matches  int
	mimeType string
	truthy   bool
}

func (o *output) add(text, mimeType string, truthy bool) error {
	if o.matches++; o.matches > 1 {
		o.WriteByte('\n')
		mimeType = plainText // several documents in a row are not one document
	}
	if int64(o.Len()+len(text)) > o.limit {
		return errors.New(repository.TooLarge("the query's result", o.limit).Error())
	}
	o.WriteString(text)
	o.mimeType, o.truthy = mimeType, o.truthy || truthy
	return nil
}
