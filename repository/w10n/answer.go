package w10n

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Answer is an entity, and the values that were selected of it, if any were.
// They are read from the content as they are written out.
type Answer struct {
	*Entity
	Type Type

	file *file
	slab slab
	all  bool // the indexer is empty
}

// HasData tells an answer with values from a description.
func (a *Answer) HasData() bool { return a.slab != nil }

// Shape is the length of the selected array in each dimension.
func (a *Answer) Shape() []int64 {
	shape := a.slab.shape()
	if a.DataType != charType {
		return shape
	} else if len(shape) == 1 {
		return []int64{1}
	}
	return shape[:len(shape)-1] // characters are joined into strings
}

// Output settles the form of the answer, given what was asked for.
func (a *Answer) Output(asked Output) (Output, error) {
	switch {
	case asked == AsRaw && !a.HasData():
		return "", invalid("a description has no raw form: end the path with [] for a leaf's data")
	case asked != "":
		return asked, nil
	case a.HasData() && a.DataType == ByteType:
		return AsRaw, nil
	}
	return AsJSON, nil
}

// First returns the first values of a leaf, at most n, each in JSON: of those
// selected, or of all for a description. It stops early where they are large.
func (a *Answer) First(n int) (values []json.RawMessage, of *Answer, err error) {
	if a.fault != nil {
		return nil, nil, a.fault
	}
	selected := *a
	if !a.HasData() {
		if selected.slab, err = parseIndexer("", a.Entity); err != nil {
			return nil, nil, err
		}
	}
	size := 0
	err = a.leaf.values(selected.slab, func(value []byte) error {
		values = append(values, slices.Clone(value))
		if size += len(value); len(values) >= n || size > blockSize {
			return errEnough
		}
		return nil
	})
	return values, &selected, unlessEnough(err)
}

// RawForm tells what [Answer.WriteRaw] writes. The length is negative where it is not known.
func (a *Answer) RawForm() (mimeType string, length int64) { return a.leaf.rawForm(a.slab) }

// WriteRaw writes the selected values in the form that is natural to their format.
func (a *Answer) WriteRaw(w io.Writer) error { return a.leaf.raw(w, a.slab) }

// Place says where an answer is from.
type Place struct {
	Path       string // of the data store
	Identifier string // within it
}

// WriteJSON writes the answer in webification's JSON form. With flatten the values come as one array.
func (a *Answer) WriteJSON(w io.Writer, place Place, flatten bool) error {
	// A bufio.Writer keeps its first error, and gives it again from Flush.
	out := jsonWriter{bufio.NewWriterSize(w, headSize)}
	e := *a.Entity
	if a.HasData() && len(e.Extent) > 0 {
		e.Extent = a.Shape()
		e.Dimensions = e.Dimensions[:min(len(e.Dimensions), len(e.Extent))]
	}
	out.entity(&e)
	if a.HasData() {
		out.text(`,"data":`)
		shape := a.Shape()
		if flatten {
			shape = []int64{product(shape)}
		}
		if err := out.array(a.leaf, a.slab, shape); err != nil {
			return err
		}
	}
	out.text(`,"w10n":[{"name":"spec","value":"draft-20091228"},{"name":"application","value":"ecm"}`)
	for _, pair := range [][2]string{{"type", string(a.Type)}, {"path", place.Path}, {"identifier", place.Identifier}} {
		out.text(`,{"name":"`, pair[0], `","value":`, string(quote(pair[1])), "}")
	}
	out.text("]}")
	return out.Flush()
}

type jsonWriter struct{ *bufio.Writer }

func (w jsonWriter) text(pieces ...string) {
	for _, piece := range pieces {
		_, _ = w.WriteString(piece)
	}
}

// entity leaves its object open.
func (w jsonWriter) entity(e *Entity) {
	attributes, _ := json.Marshal(append([]Attribute{}, e.Attributes...)) // the values are JSON already
	w.text(`{"name":`, string(quote(e.Name)), `,"attributes":`, string(attributes))
	if e.IsLeaf() {
		w.text(`,"type":`, string(quote(e.DataType)), `,"shape":`, FormatShape(e.Extent))
		if len(e.Dimensions) > 0 {
			names, _ := json.Marshal(e.Dimensions) // cannot fail for strings
			w.text(`,"dimensions":`, string(names))
		}
	} else if e.Listed {
		w.children("nodes", e.Nodes)
		w.children("leaves", e.Leaves)
	}
}

func (w jsonWriter) children(name string, children []*Entity) {
	w.text(`,"`, name, `":[`)
	for i, child := range children {
		if i > 0 {
			w.text(",")
		}
		w.entity(child)
		w.text("}")
	}
	w.text("]")
}

// array writes a leaf's values, nested as shape says.
func (w jsonWriter) array(from leaf, s slab, shape []int64) error {
	depth := slices.Index(shape, 0)
	if depth == 0 {
		w.text("[]")
		return nil
	} else if depth < 0 {
		depth = len(shape)
	}
	index, open := make([]int64, depth), depth
	emit := func(value []byte) error {
		for ; open > 0; open-- {
			w.text("[")
		}
		_, err := w.Write(value)
		for d := depth - 1; d >= 0; d-- {
			if index[d]++; index[d] < shape[d] {
				w.text(",")
				break
			}
			index[d], open = 0, open+1
			w.text("]")
		}
		return err
	}
	if depth == len(shape) {
		return from.values(s, emit)
	}
	for range product(shape[:depth]) {
		if err := emit([]byte("[]")); err != nil {
			return err
		}
	}
	return nil
}

// writeArray writes the values alone, as a raw form.
func writeArray(w io.Writer, from leaf, s slab) error {
	out := jsonWriter{bufio.NewWriterSize(w, headSize)}
	if err := out.array(from, s, s.shape()); err != nil {
		return err
	}
	return out.Flush()
}

// Index tells where in the leaf the selection's nth value is.
func (a *Answer) Index(n int64) []int64 {
	index := a.Shape()
	for d := len(index) - 1; d >= 0; d-- {
		length := max(index[d], 1)
		index[d], n = a.slab[d].start+n%length*a.slab[d].step, n/length
	}
	return index
}

// Rest returns the indexer of the selection from its nth value on. It starts
// with the whole step of the first dimension that holds that value, but never with the first step.
func (a *Answer) Rest(n int64) (indexer string, found bool) {
	shape := a.Shape()
	if n >= product(shape) {
		return "", false
	}
	passed := max(n/product(shape[1:]), 1)
	if passed >= shape[0] {
		return "", false
	}
	ranges := make([]string, len(a.slab))
	for d, s := range a.slab {
		if ranges[d] = fmt.Sprintf("%d:%d", s.start+passed*s.step, min(s.start+s.count*s.step, s.extent)); s.step > 1 {
			ranges[d] += fmt.Sprint(":", s.step)
		}
		passed = 0
	}
	return strings.Join(ranges, ","), true
}
