package query

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/itchyny/gojq"

	"github.com/dsmethods/ecm/repository"
)

// Assigns reports whether a jq program ends in an assignment, as when = was written for ==.
// That gives the whole input, so as a condition it always holds.
func Assigns(source string) bool {
	parsed, err := gojq.Parse(source)
	return err == nil && assigns(parsed)
}

func assigns(q *gojq.Query) bool {
	switch {
	case q == nil:
		return false
	case q.Term != nil:
		return len(q.Term.SuffixList) == 0 && assigns(q.Term.Query) // in brackets
	case q.Op == gojq.OpPipe:
		return assigns(q.Right)
	}
	return q.Op == gojq.OpAssign || assigns(q.Left) || assigns(q.Right)
}

// JQ compiles a jq program, and returns those of the known variables that it uses.
func JQ(source string, known []Variable) (*Query, []Variable, error) {
	parsed, err := gojq.Parse(source)
	if err != nil {
		return nil, nil, err
	}
	// Without further options gojq has no modules, no further input and an empty environment.
	compile := func(variables []Variable) (*gojq.Code, error) {
		var names []string
		for _, v := range variables {
			names = append(names, "$"+v.Spelled)
		}
		return gojq.Compile(parsed, gojq.WithVariables(names))
	}
	used := slices.DeleteFunc(slices.Clone(known), func(v Variable) bool { return !mentions(source, v.Spelled) })
	code, err := compile(used)
	if err != nil {
		return nil, nil, err
	}
	return &Query{source: source, variables: used, run: jqProgram{code}.run}, used, nil
}

func mentions(source, name string) bool {
	return slices.ContainsFunc(reference.FindAllString(source, -1), func(found string) bool { return found[1:] == name })
}

// objectSize is what a Go map takes before it holds anything, which makes small JSON objects far dearer than their text.
const objectSize = 336

type jqProgram struct{ code *gojq.Code }

// run takes each JSON value of the answer in turn, as jq does, so it also reads JSON Lines.
func (p jqProgram) run(ctx context.Context, answer []byte, values []value, out *output) error {
	arguments := make([]any, len(values))
	for i, v := range values {
		switch {
		case !v.literal:
			arguments[i] = v.text
		case v.text == "true" || v.text == "false":
			arguments[i] = v.text == "true"
		default:
			arguments[i] = json.Number(v.text)
		}
	}
	scope := repository.NestMemoryScope(ctx)
	defer scope.Close()
	if err := repository.ReserveMemory(scope, objectSize*int64(bytes.Count(answer, []byte("{")))); err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(answer, []byte("\uFEFF"))))
	decoder.UseNumber()
	for {
		var input any
		if err := decoder.Decode(&input); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return &quotingError{"the answer is not JSON", err}
		}
		results := p.code.RunWithContext(ctx, input, arguments...)
		for result, more := results.Next(); more; result, more = results.Next() {
			if err := addJSON(out, result); err != nil {
				return err
			}
		}
	}
}

func addJSON(out *output, result any) error {
	switch v := result.(type) {
	case nil: // what jq gives for a member that is not there
		return nil
	case error:
		return &quotingError{wrongShape, v}
	case string:
		return out.add(v, plainText, true)
	}
	text, err := gojq.Marshal(result)
	if err != nil {
		return err
	}
	return out.add(string(text), "application/json", result != false)
}
