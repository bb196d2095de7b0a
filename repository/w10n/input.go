package w10n

import (
	"bufio"
	"errors"
	"io"
	"iter"
	"unicode/utf8"

	"github.com/dsmethods/ecm/repository"
)

// input is the body of a write, and the shape that it must have.
type input struct {
	Body
	file  *file
	all   bool // the indexer is empty
	shape []int64
}

const bodyName = "the request's body"

// scan finds the data in the body, which is either that data or an object that has it as "data".
func (in *input) scan(data func(*jsonScanner) error) error {
	buffered := bufio.NewReader(in.Reader)
	head, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	c, _ := markedCoding(head)
	s := in.file.jsonScanner(c.decode(buffered))
	s.name, s.kind = bodyName, repository.ErrInvalid
	first, err := s.peek()
	if err != nil {
		return err
	}
	found := first != '{'
	if found {
		err = data(s)
	} else {
		err = s.members(func(key string) error {
			if key != "data" || found {
				return s.skip()
			}
			found = true
			return data(s)
		})
	}
	if err != nil {
		return err
	} else if !found {
		return invalid(`%s must be a JSON array of the new values, or an object that has it as "data"`, bodyName)
	}
	return s.end()
}

// each gives the values, which may be nested as the shape says, flat, or a single one alone.
func (in *input) each(emit func([]byte) error) error {
	misfit := invalid("%s does not have the shape %s of the selection: send that, or its %d values in one array",
		bodyName, FormatShape(in.shape), product(in.shape))
	if in.Raw {
		text, err := io.ReadAll(repository.Limit(in.Reader, in.file.MaxMemory, bodyName))
		switch {
		case err != nil:
			return err
		case product(in.shape) != 1 || !utf8.Valid(text):
			return invalid("raw text is one value in UTF-8, and the selection has the shape %s: send a JSON array", FormatShape(in.shape))
		}
		return emit(quote(string(text)))
	}
	var level func(s *jsonScanner, shape []int64, top bool) error
	level = func(s *jsonScanner, shape []int64, top bool) error {
		first, err := s.peek()
		switch {
		case err != nil:
			return err
		case len(shape) == 0 || top && first != '[' && product(shape) == 1:
			value, err := s.capture()
			if err != nil {
				return err
			}
			return emit(value)
		case first != '[':
			return misfit
		}
		n, err := s.elements(func(i int64) error {
			if next, _ := s.peek(); top && i == 0 && next != '[' { // its error comes again
				shape = []int64{product(shape)}
			}
			if i >= shape[0] {
				return misfit
			}
			return level(s, shape[1:], false)
		})
		if err == nil && n != shape[0] {
			return misfit
		}
		return err
	}
	return in.scan(func(s *jsonScanner) error { return level(s, in.shape, true) })
}

// use lets write take the values one by one, and then checks the rest of the body.
func (in *input) use(write func(next func() ([]byte, error)) error) error {
	var failure error
	pull, stop := iter.Pull(func(yield func([]byte) bool) {
		failure = in.each(func(value []byte) error {
			if !yield(value) {
				return errEnough
			}
			return nil
		})
	})
	defer stop()
	err := write(func() ([]byte, error) {
		if value, more := pull(); more {
			return value, nil
		} else if failure == nil {
			return nil, invalid("%s has too few values", bodyName)
		}
		return nil, failure
	})
	if err != nil {
		return err
	}
	if _, more := pull(); more {
		return invalid("%s has too many values", bodyName)
	}
	return failure
}

// scalarText is the text of a value that is to be stored as text. Null is empty.
func scalarText(value []byte) (string, error) {
	switch value[0] {
	case '[', '{':
		return "", invalid("%.40s cannot be stored as text: send a string or a number", value)
	case 'n':
		return "", nil
	}
	return Plain(value), nil
}
