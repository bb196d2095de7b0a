// Package ccitt reads the fax codings that TIFF uses: modified Huffman, Group 3 in one or two dimensions, and Group 4.
//
// golang.org/x/image/ccitt reads Group 3 only in one dimension and without fill bits.
package ccitt

import (
	"cmp"
	"errors"
	"io"
	"math/bits"
)

// Coding is how rows are coded.
type Coding int

// The codings.
const (
	Huffman    Coding = iota // each row starts at a byte
	Group3                   // each row follows an end-of-line code
	Group3In2D               // and a bit that says whether it is coded against the row above
	Group4                   // each row is coded against the row above
)

var errCode = errors.New("its fax coding is wrong")

// Reader gives rows of one bit a pixel, in which 1 is what the coding calls black.
type Reader struct {
	in     io.ByteReader
	coding Coding
	width  int
	runs   *[2][1 << longestCode]run

	next uint64 // bits, the first highest
	have int    // how many; negative once more were taken than the input has
	err  error  // that ended the input

	// A row is the places at which its colour changes, starting from white.
	above, row []int
	rows, bad  int
}

// NewReader reads rows of the given width.
func NewReader(in io.ByteReader, coding Coding, width int) *Reader {
	return &Reader{in: in, coding: coding, width: width, runs: runs()}
}

func (r *Reader) peek(n int) uint64 {
	for r.have <= 56 && r.err == nil {
		var b byte
		if b, r.err = r.in.ReadByte(); r.err == nil {
			r.next, r.have = r.next|uint64(b)<<(56-r.have), r.have+8
		}
	}
	return r.next >> (64 - n)
}

func (r *Reader) drop(n int) { r.next, r.have = r.next<<n, r.have-n }

// ReadRow fills out, which must have a bit for each pixel.
func (r *Reader) ReadRow(out []byte) error {
	r.row = r.row[:0]
	r.rows++
	var ok bool
	switch r.coding {
	case Huffman:
		ok = r.readRuns()
		r.drop(r.have & 7)
	case Group4:
		ok = r.readChanges()
	default:
		ok = r.readLine()
	}
	if r.have < 0 || !ok && r.err != nil && r.next == 0 {
		return cmp.Or(r.err, io.ErrUnexpectedEOF)
	} else if !ok {
		return errCode
	}
	clear(out)
	for i := 0; i+1 < len(r.row); i += 2 {
		paint(out, r.row[i], r.row[i+1])
	}
	r.above, r.row = r.row, r.above
	return nil
}

func paint(out []byte, from, to int) {
	for from < to {
		n := min(8-from%8, to-from)
		out[from/8] |= byte(0xFF) << (8 - n) >> (from % 8)
		from += n
	}
}

// readLine reads a row of Group 3. A telephone line garbles a few rows of many a fax, and as in
// a fax machine the row above stands in for those.
func (r *Reader) readLine() bool {
	const endOfLineZeros = 11
	if r.rows > 1 || r.peek(endOfLineZeros) == 0 { // some writers put none before the first row
		for r.peek(endOfLineZeros) != 0 {
			r.drop(1)
		}
		for r.peek(1) == 0 && r.have >= 0 {
			r.drop(1)
		}
		r.drop(1)
	}
	read := r.readRuns
	if r.coding == Group3In2D {
		if r.peek(1) == 0 {
			read = r.readChanges
		}
		r.drop(1)
	}
	if read() {
		return true
	}
	r.row = append(r.row[:0], r.above...)
	r.bad++
	return r.bad <= 16+r.rows/10 && (r.err == nil || r.next != 0)
}

// change ends the current colour at x.
func (r *Reader) change(x int) bool {
	r.row = append(r.row, x)
	return x <= r.width && len(r.row) <= 2*r.width+2
}

// readRun reads a run that starts at x, and returns where it ends.
func (r *Reader) readRun(x int) (int, bool) {
	for table := &r.runs[len(r.row)%2]; x <= r.width; {
		found := table[r.peek(longestCode)]
		if found.bits == 0 {
			break
		}
		r.drop(int(found.bits))
		if x += int(found.pixels); found.pixels < 64 {
			return x, r.change(x)
		}
	}
	return x, false
}

func (r *Reader) readRuns() bool {
	x, ok := 0, true
	for ok && x < r.width {
		x, ok = r.readRun(x)
	}
	return ok
}

// readChanges reads a row that is coded against the one above.
func (r *Reader) readChanges() bool {
	above := func(i int) int {
		if i < len(r.above) {
			return r.above[i]
		}
		return r.width
	}
	for x, i, ok := -1, 0, true; x < r.width; {
		// Find the first change above that is right of x, and is to the other colour.
		for i = max(i-2, 0)&^1 + len(r.row)%2; above(i) <= x; {
			i += 2
		}
		code := r.peek(7)
		switch zeros := bits.LeadingZeros8(uint8(code << 1)); zeros {
		case 0: // under the change above
			r.drop(1)
			x, ok = above(i), r.change(above(i))
		case 2: // two runs
			r.drop(3)
			if x, ok = r.readRun(max(x, 0)); ok {
				x, ok = r.readRun(x)
			}
		case 3: // past two changes above
			r.drop(4)
			if x = above(i + 1); x == r.width {
				ok = r.change(x)
			}
		case 1, 4, 5: // one, two or three pixels beside the change above, on the side that the last bit says
			r.drop(zeros + 2)
			to := above(i) + max(zeros-2, 1)*(2*int(code>>(5-zeros)&1)-1)
			x, ok = to, to >= max(x, 0) && r.change(to)
		default:
			ok = false
		}
		if !ok {
			return false
		}
	}
	return true
}
