package w10n

import (
	"cmp"
	"io"
	"slices"
)

// jsonLeaf is an array or a single value in a JSON file.
type jsonLeaf struct {
	file     *file
	coding   coding
	from, to int64
	single   bool
}

type jsonWalk struct {
	*listing
	*jsonScanner
	coding coding
	found  *Entity
}

func describeJSON(l *listing) (*Entity, error) {
	c, _ := markedCoding(l.head)
	w := &jsonWalk{listing: l, jsonScanner: l.jsonScanner(c.decode(l.stream())), coding: c}
	if err := w.find(l.Name, l.path); err != nil {
		return nil, err
	} else if err := w.end(); err != nil {
		return nil, err
	} else if w.found == nil {
		return nil, l.notFound()
	}
	return w.found, nil
}

// find passes the next value, and describes what path names in it.
func (w *jsonWalk) find(name string, path []string) error {
	first, err := w.peek()
	switch {
	case err != nil:
		return err
	case len(path) == 0:
		w.found, err = w.entity(name, true)
		return err
	case first != '{':
		return w.skip()
	}
	names := namer{}
	return w.members(func(key string) error {
		if names.is(key, path[0]) {
			return w.find(path[0], path[1:])
		}
		return w.skip()
	})
}

func (w *jsonWalk) entity(name string, list bool) (*Entity, error) {
	first, err := w.peek()
	e := &Entity{Name: name}
	switch {
	case err != nil:
		return nil, err
	case first != '{':
		leaf := &jsonLeaf{file: w.listing.file, coding: w.coding, from: w.offset, single: first != '['}
		var m measure
		if err := m.take(w.jsonScanner, 0); err != nil {
			return nil, err
		}
		leaf.to, e.leaf = w.offset, leaf
		e.Extent, e.DataType = m.result()
		return e, nil
	case !list:
		return e, w.skip()
	}
	e.Listed = true
	names := namer{}
	return e, w.members(func(key string) error {
		child, err := w.entity(names.next(key), w.traverse)
		if err != nil {
			return err
		}
		return w.add(e, child)
	})
}

// measure finds how deep nested arrays are all of one length, and what they hold there.
type measure []level

type level struct {
	dataType string
	length   int64
	seen     bool
	ragged   bool
}

func (m *measure) take(s *jsonScanner, depth int) error {
	first, err := s.peek()
	if err != nil {
		return err
	}
	if depth == len(*m) {
		*m = append(*m, level{})
	}
	dataType, length := numberType, int64(-1)
	switch first {
	case '[':
		dataType = "Array"
	case '{':
		dataType = "Object"
	case '"':
		dataType = stringType
	case 't', 'f':
		dataType = "Boolean"
	case 'n':
		dataType = ""
	}
	if first == '[' {
		length, err = s.elements(func(int64) error { return m.take(s, depth+1) })
	} else {
		err = s.skip()
	}
	l := &(*m)[depth]
	l.ragged = l.ragged || length < 0 || l.seen && length != l.length
	l.length, l.seen = length, true
	if l.dataType = cmp.Or(l.dataType, dataType); dataType != "" && dataType != l.dataType {
		l.dataType = "Mixed"
	}
	return err
}

func (m measure) result() (extent []int64, dataType string) {
	for _, l := range m {
		if l.ragged {
			return extent, cmp.Or(l.dataType, "Null")
		}
		extent = append(extent, l.length)
	}
	return extent, "Null"
}

// each stands the scanner before each selected value, which visit must pass.
func (j *jsonLeaf) each(selected slab, visit func(*jsonScanner) error) error {
	s := j.file.jsonScanner(j.coding.decode(j.file.stream()))
	if _, err := io.CopyN(io.Discard, s.in, j.from); err != nil {
		return err
	}
	s.offset = j.from
	if j.single {
		if selected[0].count == 0 {
			return nil
		}
		return visit(s)
	}
	var walk func(d int) error
	walk = func(d int) error {
		if d == len(selected) {
			if _, err := s.peek(); err != nil {
				return err
			}
			return visit(s)
		}
		_, err := s.elements(func(i int64) error {
			if selected[d].has(i) {
				return walk(d + 1)
			} else if d == 0 && selected[0].past(i) {
				return errEnough
			}
			return s.skip()
		})
		return err
	}
	return unlessEnough(walk(0))
}

func (j *jsonLeaf) values(selected slab, emit func([]byte) error) error {
	return j.each(selected, func(s *jsonScanner) error {
		value, err := s.capture()
		if err != nil {
			return err
		}
		return emit(value)
	})
}

func (*jsonLeaf) rawForm(slab) (string, int64) { return "application/json", -1 }

func (j *jsonLeaf) raw(w io.Writer, s slab) error {
	if !j.single || s[0].count == 0 {
		return writeArray(w, j, s)
	}
	return j.values(s, func(value []byte) error {
		_, err := w.Write(value)
		return err
	})
}

func (j *jsonLeaf) put(w io.Writer, selected slab, in *input) error {
	in.Raw = false // the raw form is JSON too
	return j.file.rewrite(w, j.coding, func(out *splicer) error {
		if !j.single && in.all {
			return j.replaceArray(out, in)
		}
		return in.use(func(next func() ([]byte, error)) error {
			return j.each(selected, func(s *jsonScanner) error {
				from := s.offset
				if err := s.skip(); err != nil {
					return err
				}
				value, err := next()
				if err != nil {
					return err
				}
				return out.replace(from, s.offset, value)
			})
		})
	})
}

// replaceArray takes an array of any length.
func (j *jsonLeaf) replaceArray(out *splicer, in *input) error {
	if err := out.replace(j.from, j.to, []byte("[")); err != nil {
		return err
	}
	err := in.scan(func(s *jsonScanner) error {
		var comma []byte
		_, err := s.elements(func(int64) error {
			value, err := s.capture()
			if err == nil {
				_, err = out.w.Write(slices.Concat(comma, value))
			}
			comma = []byte(",")
			return err
		})
		return err
	})
	if err == nil {
		_, err = io.WriteString(out.w, "]")
	}
	return err
}
