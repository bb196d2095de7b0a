package w10n

import (
	"bytes"
	"errors"
	"io"
	"slices"
)

// variable is a NetCDF variable, and where its values are.
type variable struct {
	*Entity
	file    *file
	kind    ncType
	fill    []byte
	masked  bool // the fill value means that there is none
	record  bool
	begin   int64
	length  int64   // in bytes: of all values, or of one record
	strides []int64 // bytes from one index to the next
}

// run is selected bytes that lie together.
type run struct{ offset, length int64 }

// runs gives the selection in the order of the file, in pieces that fit a block.
func (v *variable) runs(s slab, visit func(run) error) error {
	if product(s.shape()) == 0 {
		return nil
	}
	var walk func(d int, offset int64) error
	walk = func(d int, offset int64) error {
		if d == len(s) {
			return visit(run{offset, v.kind.size()})
		}
		offset += s[d].start * v.strides[d]
		stride := s[d].step * v.strides[d]
		if d == len(s)-1 && stride == v.kind.size() {
			for end := offset + s[d].count*stride; offset < end; offset += blockSize {
				if err := visit(run{offset, min(end-offset, blockSize)}); err != nil {
					return err
				}
			}
			return nil
		}
		for i := range s[d].count {
			if err := walk(d+1, offset+i*stride); err != nil {
				return err
			}
		}
		return nil
	}
	return walk(0, v.begin)
}

// Runs are fetched together while reading over the gap between them is cheaper than a request.
const maxGap, maxRuns = 32 << 10, 32 << 10

func (v *variable) raw(w io.Writer, s slab) error {
	var batch []run
	var block []byte
	end := int64(0)
	flush := func() error {
		if len(batch) == 0 {
			return nil
		}
		start := batch[0].offset
		block = slices.Grow(block[:0], int(end-start))[:end-start]
		if err := v.file.fill(block, start); err != nil {
			return err
		}
		n := 0
		for _, r := range batch {
			n += copy(block[n:], block[r.offset-start:][:r.length])
		}
		batch = batch[:0]
		_, err := w.Write(block[:n])
		return err
	}
	err := v.runs(s, func(r run) error {
		if len(batch) > 0 && (r.offset-end > maxGap || r.offset+r.length-batch[0].offset > blockSize || len(batch) == maxRuns) {
			if err := flush(); err != nil {
				return err
			}
		}
		batch, end = append(batch, r), r.offset+r.length
		return nil
	})
	if err != nil {
		return err
	}
	return flush()
}

func (v *variable) rawForm(s slab) (string, int64) {
	return octetStream, product(s.shape()) * v.kind.size()
}

// width is the bytes of one value, which for characters is a string along the last dimension.
func (v *variable) width(s slab) (int, error) {
	if v.kind != ncChar {
		return int(v.kind.size()), nil
	} else if s[len(s)-1].count > v.file.MaxMemory {
		return 0, v.file.tooLarge("a string")
	}
	return int(s[len(s)-1].count), nil
}

func (v *variable) values(s slab, emit func([]byte) error) error {
	width, err := v.width(s)
	if err != nil {
		return err
	}
	if width == 0 {
		for i := product(s[:len(s)-1].shape()); i > 0 && err == nil; i-- {
			err = emit([]byte(`""`))
		}
		return err
	}
	var pending bytes.Buffer
	var out []byte
	return v.raw(writerFunc(func(p []byte) error {
		for pending.Write(p); pending.Len() >= width; {
			if b := pending.Next(width); v.kind == ncChar {
				out = quote(westernText(bytes.TrimRight(b, "\x00")))
			} else if out = v.kind.appendJSON(out[:0], b); v.masked && bytes.Equal(b, v.fill) || string(out) == notANumber {
				out = append(out[:0], null...)
			}
			if err := emit(out); err != nil {
				return err
			}
		}
		return nil
	}), s)
}

func (v *variable) put(w io.Writer, s slab, in *input) error {
	out := &splicer{w: w, r: v.file.original()}
	var err error
	if in.Raw {
		err = v.putRaw(out, s, in)
	} else {
		err = in.use(func(next func() ([]byte, error)) error { return v.putValues(out, s, next) })
	}
	if err != nil {
		return err
	}
	return out.finish()
}

func (v *variable) putRaw(out *splicer, s slab, body io.Reader) error {
	_, length := v.rawForm(s)
	misfit := invalid("%s must have the %d bytes of the selection, whose shape is %s", bodyName, length, FormatShape(s.shape()))
	err := v.runs(s, func(r run) error {
		if err := out.cut(r.offset, r.offset+r.length); err != nil {
			return err
		}
		_, err := io.CopyN(out.w, body, r.length)
		if errors.Is(err, io.EOF) {
			return misfit
		}
		return err
	})
	if err != nil {
		return err
	}
	if n, err := io.Copy(io.Discard, io.LimitReader(body, 1)); n == 0 {
		return err
	}
	return misfit
}

func (v *variable) putValues(out *splicer, s slab, next func() ([]byte, error)) error {
	width, err := v.width(s)
	if err != nil {
		return err
	}
	var pending []byte
	return v.runs(s, func(r run) error {
		for int64(len(pending)) < r.length {
			value, err := next()
			if err == nil {
				pending, err = v.appendValue(pending, value, width)
			}
			if err != nil {
				return err
			}
		}
		err := out.replace(r.offset, r.offset+r.length, pending[:r.length])
		pending = pending[r.length:]
		return err
	})
}

func (v *variable) appendValue(out, value []byte, width int) ([]byte, error) {
	switch {
	case string(value) == null && v.kind >= ncUnsignedByte && !v.masked:
		return nil, invalid("null does not fit %.80q, which has no _FillValue", v.Name)
	case string(value) == null:
		return append(out, bytes.Repeat(v.fill, width/len(v.fill))...), nil
	case v.kind == ncChar:
		text := Plain(value)
		if value[0] != '"' || len(text) > width {
			return nil, invalid("%.40s does not fit %.80q, which takes strings of up to %d bytes here", value, v.Name, width)
		}
		return append(append(out, text...), make([]byte, width-len(text))...), nil
	}
	out, fits := v.kind.appendBinary(out, value)
	if !fits {
		return nil, invalid("%.40s does not fit %.80q, whose type is %s", value, v.Name, v.kind)
	}
	return out, nil
}
