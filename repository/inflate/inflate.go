// Package inflate reads Deflate, and the Deflate64 that Windows writes into large ZIP files.
//
// compress/flate has no Deflate64, and takes its input a byte at a time, which is slow on the
// nearly random data of a scan.
package inflate

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
)

const (
	window, batch, longestMatch = 64 << 10, 128 << 10, 65538
	// inputRoom is more bytes than the header of a block takes.
	inputSize, inputRoom = 32 << 10, 1024
)

var errCorrupt = errors.New("the Deflate data is wrong")

// Reader decompresses one stream after another. It reads ahead in its input. Its zero value needs a Reset.
type Reader struct {
	Deflate64 bool

	source io.Reader // nil once it has ended
	in     [inputSize + inputRoom]byte
	end    int  // of the data in in
	at     uint // in bits

	out            [window + batch + longestMatch + 16]byte
	written, given int
	err            error

	last, coded         bool // of the current block
	stored              int  // bytes that are left of it
	literals, distances table
}

// Reset starts on a stream.
func (r *Reader) Reset(source io.Reader) {
	r.source, r.end, r.at, r.written, r.given, r.err = source, 0, 0, 0, 0, nil
	r.last, r.coded, r.stored = false, false, 0
}

// Read gives io.ErrUnexpectedEOF where the stream is cut short.
func (r *Reader) Read(p []byte) (int, error) {
	for r.given == r.written {
		if r.err != nil {
			return 0, r.err
		}
		if r.written >= window+batch {
			r.written = copy(r.out[:], r.out[r.written-window:r.written])
			r.given = r.written
		}
		if r.err = r.step(); r.at > 8*uint(r.end) {
			r.written, r.err = r.given, io.ErrUnexpectedEOF
		}
	}
	n := copy(p, r.out[r.given:r.written])
	r.given += n
	return n, nil
}

func (r *Reader) step() error {
	if r.source != nil && int(r.at/8)+inputRoom > r.end {
		r.end, r.at = copy(r.in[:], r.in[r.at/8:r.end]), r.at%8
		n, err := io.ReadFull(r.source, r.in[r.end:inputSize])
		r.end += n
		if clear(r.in[r.end:][:inputRoom]); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			r.source = nil
		} else if err != nil {
			return err
		}
	}
	switch {
	case r.coded:
		return r.decode()
	case r.stored > 0:
		n := copy(r.out[r.written:window+batch], r.in[r.at/8:min(int(r.at/8)+r.stored, r.end)])
		if r.written, r.stored, r.at = r.written+n, r.stored-n, r.at+8*uint(n); n == 0 {
			return io.ErrUnexpectedEOF
		}
		return nil
	case r.last:
		return io.EOF
	}
	return r.readHeader()
}

// peek returns at least 57 bits, the next one lowest.
func (r *Reader) peek(at uint) uint64 { return binary.LittleEndian.Uint64(r.in[at/8:]) >> (at % 8) }

func (r *Reader) take(n uint) int {
	value := r.peek(r.at) & (1<<n - 1)
	r.at += n
	return int(value)
}

func (r *Reader) readHeader() error {
	r.last = r.take(1) == 1
	var lengths [288 + 32]uint8
	literals, distances := 288, 32
	switch r.take(2) {
	case 0:
		r.at = (r.at + 7) &^ 7
		if r.stored = r.take(16); r.take(16) != r.stored^0xFFFF {
			return errCorrupt
		}
		return nil
	case 1:
		from := 0
		for _, part := range [][2]int{{144, 8}, {256, 9}, {280, 7}, {288, 8}, {320, 5}} {
			for ; from < part[0]; from++ {
				lengths[from] = uint8(part[1])
			}
		}
	case 2:
		literals, distances = 257+r.take(5), 1+r.take(5)
		if !r.readLengths(lengths[:literals+distances]) {
			return errCorrupt
		}
	default:
		return errCorrupt
	}
	if r.coded = r.literals.build(lengths[:literals]) && r.distances.build(lengths[literals:][:distances]); !r.coded {
		return errCorrupt
	}
	return nil
}

// readLengths reads the lengths of a block's codes, which have a code of their own.
func (r *Reader) readLengths(lengths []uint8) bool {
	var own [19]uint8
	for _, symbol := range []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:4+r.take(4)] {
		own[symbol] = uint8(r.take(3))
	}
	if !r.literals.build(own[:]) {
		return false
	}
	for i := 0; i < len(lengths); {
		c := r.literals.find(r.peek(r.at))
		r.at += c.length()
		value, count := uint8(0), 1
		switch symbol := c.symbol(); {
		case symbol < 16:
			value = uint8(symbol)
		case symbol == 16 && i > 0:
			value, count = lengths[i-1], 3+r.take(2)
		case symbol == 17:
			count = 3 + r.take(3)
		case symbol == 18:
			count = 11 + r.take(7)
		default:
			return false
		}
		for ; count > 0; count, i = count-1, i+1 {
			if i == len(lengths) {
				return false
			}
			lengths[i] = value
		}
	}
	return true
}

// decode goes on until the block ends, the output is full, or more input is needed.
func (r *Reader) decode() (err error) {
	const endOfBlock = 256
	at, written, stop := r.at, r.written, 8*uint(r.end)
	if r.source != nil {
		stop -= 8 * 32
	}
	lengths, furthest := &lengthSpans[0], window/2
	if r.Deflate64 {
		lengths, furthest = &lengthSpans[1], window
	}
	// The bits at hand always hold the next short code, so that looking it up need not wait for the next bits to load.
	next := r.peek(at)
	for at <= stop && written < window+batch {
		c := r.literals.short[next%(1<<shortBits)]
		if next = r.peek(at); c == noCode {
			c = r.literals.findLong(next)
		}
		at, next = at+c.length(), next>>c.length()
		if c.symbol() < endOfBlock {
			r.out[written] = byte(c.symbol())
			written++
			continue
		} else if c.symbol() == endOfBlock {
			r.coded = false
			break
		}
		s := lengths[min(c.symbol()-257, len(lengths)-1)]
		length := s.plus(next)
		at, next = at+uint(s.extra), next>>(s.extra&63)

		c = r.distances.short[next%(1<<shortBits)]
		if next = r.peek(at); c == noCode {
			c = r.distances.findLong(next)
		}
		s, next = distanceSpans[c.symbol()%32], next>>c.length()
		distance := s.plus(next)
		at, next = at+c.length()+uint(s.extra), next>>(s.extra&63)
		if length == 0 || c == noCode || distance > min(written, furthest) {
			err = errCorrupt
			break
		}
		from, end := written-distance, written+length
		if length <= min(16, distance) {
			*(*[16]byte)(r.out[written:]) = [16]byte(r.out[from:])
			written = end
		}
		for written < end {
			written += copy(r.out[written:end], r.out[from:written])
		}
	}
	r.at, r.written = at, written
	return err
}

// span is the values that a length or distance code stands for: the least, and how many bits add to it.
type span struct {
	least uint16
	extra uint8
}

func (s span) plus(next uint64) int { return int(s.least) + int(next&(1<<(s.extra&63)-1)) }

// spans returns count of them that follow each other, and grow by one bit every so many codes.
func spans(least uint16, every, count int) (all [32]span) {
	for i := range count {
		all[i] = span{least, uint8(max(i/every-1, 0))}
		least += 1 << all[i].extra
	}
	return all
}

var distanceSpans = spans(1, 2, 32)

// lengthSpans are those of Deflate and of Deflate64, which differ in the last.
var lengthSpans = func() (both [2][32]span) {
	both[0], both[1] = spans(3, 4, 28), spans(3, 4, 28)
	both[0][28], both[1][28] = span{258, 0}, span{3, 16}
	return both
}()

// shortBits is the longest code that is found in one step.
const shortBits = 11

// code is a symbol, and below it the length of its code.
type code uint16

const noCode code = 0xFFFF

func (c code) symbol() int  { return int(c >> 4) }
func (c code) length() uint { return uint(c & 15) }

// table is a canonical Huffman code.
type table struct {
	short         [1 << shortBits]code
	limit, offset [16]int // for each length: the first code past its own, and the way from a code to its place in symbols
	symbols       [288]uint16
}

func (t *table) build(lengths []uint8) bool {
	var counts, next [16]int
	for _, length := range lengths {
		counts[length]++
	}
	for length, used := 1, 0; length < 16; length, used = length+1, used+counts[length] {
		next[length] = 2 * t.limit[length-1]
		if t.limit[length], t.offset[length] = next[length]+counts[length], used-next[length]; t.limit[length] > 1<<length {
			return false
		}
	}
	for i := range t.short {
		t.short[i] = noCode
	}
	for symbol, length := range lengths {
		if length == 0 {
			continue
		}
		t.symbols[next[length]+t.offset[length]] = uint16(symbol)
		for i := int(bits.Reverse16(uint16(next[length])) >> (16 - length)); length <= shortBits && i < len(t.short); i += 1 << length {
			t.short[i] = code(symbol<<4) | code(length)
		}
		next[length]++
	}
	return true
}

func (t *table) find(next uint64) code {
	if c := t.short[next%(1<<shortBits)]; c != noCode {
		return c
	}
	return t.findLong(next)
}

func (t *table) findLong(next uint64) code {
	for length := shortBits + 1; length < 16; length++ {
		if c := int(bits.Reverse16(uint16(next)) >> (16 - length)); c < t.limit[length] {
			return code(t.symbols[c+t.offset[length]]<<4) | code(length)
		}
	}
	return noCode
}
