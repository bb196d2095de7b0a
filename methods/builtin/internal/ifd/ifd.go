// Package ifd reads the directories of tags that TIFF, BigTIFF and Exif are made of.
package ifd

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// Tag is the number of a field.
type Tag uint16

// Orientation is the one tag that both TIFF and Exif readers need.
const Orientation Tag = 274

// File is a file whose header has been read.
type File struct {
	io.ReaderAt
	Order binary.ByteOrder
	First int64 // the offset of the first directory
	word  int   // the size of an offset: 4, or 8 in BigTIFF
}

// Open reads the header.
func Open(r io.ReaderAt) (*File, error) {
	var head [16]byte
	if _, err := r.ReadAt(head[:], 0); err != nil {
		return nil, err
	}
	f := &File{ReaderAt: r, Order: binary.LittleEndian, word: 4}
	if head[0] == 'M' {
		f.Order = binary.BigEndian
	}
	if f.Order.Uint16(head[2:]) == 43 {
		f.word = 8
	}
	f.First = f.number(head[f.word : 2*f.word])
	return f, nil
}

// number is small enough that sums of a few cannot overflow.
func (f *File) number(b []byte) int64 {
	switch len(b) {
	case 1:
		return int64(b[0])
	case 2:
		return int64(f.Order.Uint16(b))
	case 4:
		return int64(f.Order.Uint32(b))
	}
	return int64(min(f.Order.Uint64(b), math.MaxInt64>>4))
}

// Directory is the fields of one image. Values are read when they are asked for.
type Directory struct {
	File   *File
	Next   int64 // zero after the last
	fields map[Tag]field
}

type field struct {
	size          int // of one value
	count, offset int64
	inline        []byte // the values, where they fit in the directory
}

// sizes has the size of a value for each type. A fraction counts as two values of four bytes.
var sizes = map[int64]int{1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 1, 7: 1, 8: 2, 9: 4, 13: 4, 16: 8, 17: 8, 18: 8}

const fractionType, maxFields = 5, 4096

// Directory reads the directory at an offset.
func (f *File) Directory(offset int64) (*Directory, error) {
	head := make([]byte, map[int]int{4: 2, 8: 8}[f.word])
	if _, err := f.ReadAt(head, offset); err != nil {
		return nil, err
	}
	count, entry := f.number(head), 4+2*f.word
	if count == 0 || count > maxFields {
		return nil, fmt.Errorf("a directory claims %d tags", count)
	}
	b := make([]byte, int(count)*entry+f.word)
	// Some writers leave out the offset that ends the last directory.
	if n, err := f.ReadAt(b, offset+int64(len(head))); n < len(b)-f.word {
		return nil, err
	}
	d := &Directory{File: f, Next: f.number(b[len(b)-f.word:]), fields: map[Tag]field{}}
	for ; len(b) >= entry; b = b[entry:] {
		kind, value := f.number(b[2:4]), b[4+f.word:entry]
		found := field{size: sizes[kind], count: f.number(b[4 : 4+f.word]), offset: f.number(value)}
		if kind == fractionType {
			found.count *= 2
		}
		if found.count*int64(found.size) <= int64(f.word) {
			found.inline = value
		}
		if found.size > 0 {
			d.fields[Tag(f.number(b[:2]))] = found
		}
	}
	return d, nil
}

// Count is the number of values that a field has, and zero where it is missing.
func (d *Directory) Count(tag Tag) int64 { return d.fields[tag].count }

// ErrMissing means that a field has no such value.
var ErrMissing = errors.New("a value is missing")

// At reads one value of a field.
func (d *Directory) At(tag Tag, index int64) (int64, error) {
	f := d.fields[tag]
	if index >= f.count {
		return 0, fmt.Errorf("%w from tag %d", ErrMissing, tag)
	}
	at := index * int64(f.size)
	if f.inline != nil {
		return d.File.number(f.inline[at:][:f.size]), nil
	}
	b := make([]byte, f.size)
	_, err := d.File.ReadAt(b, f.offset+at)
	return d.File.number(b), err
}

// Int returns a field's first value, or the fallback where it cannot be read.
func (d *Directory) Int(tag Tag, fallback int) int {
	value, err := d.At(tag, 0)
	if err != nil {
		return fallback
	}
	return int(min(value, math.MaxInt32))
}

// Fraction returns a field's first fraction, or zero.
func (d *Directory) Fraction(tag Tag) float64 {
	if below, err := d.At(tag, 1); err == nil && below != 0 {
		return float64(d.Int(tag, 0)) / float64(below)
	}
	return 0
}

// Bytes returns a field as it is stored, or nil where it is longer than the limit or cannot be read.
func (d *Directory) Bytes(tag Tag, limit int64) []byte {
	f := d.fields[tag]
	length := f.count * int64(f.size)
	if f.inline != nil {
		return f.inline[:length]
	} else if length == 0 || length > limit {
		return nil
	}
	b := make([]byte, length)
	if _, err := d.File.ReadAt(b, f.offset); err != nil {
		return nil
	}
	return b
}
