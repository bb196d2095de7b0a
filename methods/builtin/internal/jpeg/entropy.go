package jpeg

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
)

// entropyData is a window on a scan's data, with the stuffed zeros taken out so that bits can be read without a branch.
type entropyData struct {
	buffer []byte
	end    int  // of the data in buffer
	at     uint // in bits
	marker byte // that ended the data
	ended  bool
}

const (
	windowSize = 16 << 10
	// blockRoom is more bytes than any block takes.
	blockRoom = 512
)

func (e *entropyData) reset() {
	if e.buffer == nil {
		e.buffer = make([]byte, windowSize+blockRoom)
	}
	e.end, e.at, e.ended = 0, 0, false
}

// overrun tells whether more bits were taken than the data has.
func (e *entropyData) overrun() bool { return e.at > 8*uint(e.end) }

// fill makes sure that the next block can be read.
func (e *entropyData) fill(in *bufio.Reader) error {
	if e.overrun() {
		return io.ErrUnexpectedEOF
	} else if e.ended {
		return nil
	}
	e.end, e.at = copy(e.buffer, e.buffer[e.at/8:e.end]), e.at%8
	for e.end < windowSize && !e.ended {
		if err := e.readRun(in); errors.Is(err, io.EOF) {
			e.ended = true
		} else if err != nil {
			return err
		}
	}
	clear(e.buffer[e.end:][:blockRoom])
	return nil
}

// readRun copies bytes up to the next 0xFF, and deals with that.
func (e *entropyData) readRun(in *bufio.Reader) error {
	if _, err := in.Peek(1); err != nil {
		return err
	}
	run, _ := in.Peek(min(in.Buffered(), windowSize-e.end)) // these are in memory
	i := bytes.IndexByte(run, 0xFF)
	if i >= 0 {
		run = run[:i]
	}
	e.end += copy(e.buffer[e.end:], run)
	if _, err := in.Discard(len(run)); err != nil || i < 0 {
		return err
	}
	marker, err := afterFill(in)
	if e.marker, e.ended = marker, marker != 0; err == nil && marker == 0 {
		e.buffer[e.end] = 0xFF
		e.end++
	}
	return err
}

// peek returns at least 57 bits, the next one highest.
func (e *entropyData) peek() uint64 { return binary.BigEndian.Uint64(e.buffer[e.at/8:]) << (e.at % 8) }

func (e *entropyData) take(n uint8) int32 {
	value := e.peek() >> (64 - n)
	e.at += uint(n)
	return int32(value)
}

// signed reads a value of n bits, whose lower half stands for the negative numbers.
func (e *entropyData) signed(n uint8) int32 {
	value := e.take(n)
	return value + (value-1<<n>>1)>>31&(1-1<<n)
}

func (e *entropyData) symbol(h *huffman) uint8 {
	next := e.peek()
	c := h.short[next>>(64-shortBits)]
	if c.length == 0 {
		c = h.long(next)
	}
	e.at += uint(c.length)
	return c.symbol
}

// skipFrom passes over a block's coefficients from the kth on. Most of the time for a small thumbnail is spent here.
func (e *entropyData) skipFrom(k int, h *huffman) {
	buffer, at := e.buffer, e.at
	for k < 64 {
		next := binary.BigEndian.Uint64(buffer[at/8:]) << (at % 8)
		s := h.skips[next>>(64-shortBits)]
		if s.bits == 0 {
			s = h.long(next).skip()
		}
		at, k = at+uint(s.bits), k+int(s.coefficients)
		// The bits at hand hold two more codes, unless one is long.
		for range 2 {
			next <<= s.bits & 63
			if s = h.skips[next>>(64-shortBits)]; k >= 64 || s.bits == 0 {
				break
			}
			at, k = at+uint(s.bits), k+int(s.coefficients)
			if s.bits > 14 {
				break
			}
		}
	}
	e.at = at
}

// shortBits is the longest code that is found in one step.
const shortBits = 10

type code struct{ length, symbol uint8 }

// skip is what an AC code and its value take up.
type skip struct{ bits, coefficients uint8 }

const sixteenZeros = 0xF0

func (c code) skip() skip {
	if c.symbol&15 == 0 && c.symbol != sixteenZeros {
		return skip{c.length, 64}
	}
	return skip{c.length + c.symbol&15, c.symbol>>4 + 1}
}

type huffman struct {
	short   [1 << shortBits]code
	skips   [1 << shortBits]skip
	limit   [17]int // for each length, the first code past those of that length
	offset  [17]int // from a code to its place in symbols
	symbols []byte
}

// long reads bits that are no code as the end of a block. The damage shows when the data ends too soon or too late.
func (h *huffman) long(next uint64) code {
	for length := shortBits + 1; length <= 16; length++ {
		if c := int(next >> (64 - length)); c < h.limit[length] {
			return code{uint8(length), h.symbols[c+h.offset[length]]}
		}
	}
	return code{16, 0}
}

func (t *Tables) readHuffman(s []byte) error {
	wrong := errors.New("a Huffman table is wrong")
	for len(s) > 0 {
		if len(s) < 17 || s[0]>>4 > 1 || s[0]&15 > 3 {
			return wrong
		}
		h := &huffman{symbols: s[17:]}
		next, used := 0, 0
		for length := 1; length <= 16; length++ {
			count := int(s[length])
			if next *= 2; next+count > 1<<length || used+count > len(h.symbols) {
				return wrong
			}
			h.limit[length], h.offset[length] = next+count, used-next
			for i := 0; length <= shortBits && i < count<<(shortBits-length); i++ {
				c, at := code{uint8(length), h.symbols[used+i>>(shortBits-length)]}, next<<(shortBits-length)+i
				h.short[at], h.skips[at] = c, c.skip()
			}
			next, used = next+count, used+count
		}
		t.huffman[s[0]>>4][s[0]&15], s = h, s[17+used:]
	}
	return nil
}
