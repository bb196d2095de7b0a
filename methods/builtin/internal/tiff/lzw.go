package tiff

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"math/bits"
	"slices"
)

// lzwReader reads TIFF's LZW. Each code stands for bytes that it has given before, so it keeps all output since
// the table was last cleared, at most 8 MiB, and copies from there. That is several times as fast as following chains of prefixes.
type lzwReader struct {
	in *bufio.Reader
	// old is the kind from before TIFF 5, with the lowest bit first and codes that widen one step later.
	old  bool
	bits uint64
	have uint
	err  error

	out    []byte
	given  int
	count  int              // codes since the table was cleared
	starts [lzwCodes]uint32 // in out, of what each of those gave. Code 258+i is the ith, and one byte more.
}

const (
	lzwClear, lzwEnd, lzwFirst, lzwCodes = 256, 257, 258, 4096
	lzwFull                              = lzwCodes - lzwFirst + 1
)

var errLZW = errors.New("its LZW data is wrong")

func (r *lzwReader) reset(in *bufio.Reader) {
	head, _ := in.Peek(2) // a failure comes again
	r.in, r.old = in, len(head) == 2 && head[0] == 0 && head[1]&1 == 1
	r.bits, r.have, r.err, r.out, r.given, r.count = 0, 0, nil, r.out[:0], 0, 0
}

func (r *lzwReader) Read(p []byte) (int, error) {
	for r.given == len(r.out) {
		if r.err != nil {
			return 0, r.err
		}
		r.decode()
	}
	n := copy(p, r.out[r.given:])
	r.given += n
	return n, nil
}

// decode goes on until the table is cleared, or the input at hand is used up.
func (r *lzwReader) decode() {
	if r.count == 0 || r.count == lzwFull {
		r.out = r.out[:r.starts[r.count]] // no code refers to the rest
		r.given = len(r.out)
	}
	_, err := r.in.Peek(1)
	in, _ := r.in.Peek(min(r.in.Buffered(), 2048)) // these are in memory
	out, acc, have, count, used := r.out, r.bits, r.have, r.count, 0
	early := lzwFirst
	if r.old {
		early--
	}
	for {
		width := uint(min(bits.Len(uint(count+early)), 12))
		if have < width {
			for ; have <= 48 && used < len(in); have, used = have+8, used+1 {
				b := in[used]
				if r.old {
					b = bits.Reverse8(b)
				}
				acc = acc<<8 | uint64(b)
			}
			if have < width {
				r.err = err
				break
			}
		}
		have -= width
		code := int(acc >> (have & 63) & (1<<(width&63) - 1))
		if r.old {
			code = int(bits.Reverse16(uint16(code)) >> (16 - width))
		}
		n := len(out)
		if cap(out)-n < lzwCodes+16 {
			out = slices.Grow(out, 4*lzwCodes)
		}
		if code < lzwClear {
			out = append(out, byte(code))
		} else if i := code - lzwFirst; uint(i) < uint(count) {
			from, last := int(r.starts[i]), int(r.starts[i+1])
			room := out[:cap(out)]
			if last-from < 16 {
				*(*[16]byte)(room[n:]) = [16]byte(room[from:])
			} else {
				copy(room[n:], room[from:last])
			}
			// The last byte may be the first of those just written.
			room[n+last-from] = room[last]
			out = room[:n+last-from+1]
		} else {
			if count = 0; code == lzwEnd {
				r.err = io.EOF
			} else if code != lzwClear {
				r.err = errLZW
			}
			break
		}
		if count < lzwFull {
			count++
			r.starts[count] = uint32(len(out))
		}
	}
	_, err = r.in.Discard(used)
	r.out, r.bits, r.have, r.count, r.err = out, acc, have, count, cmp.Or(r.err, err)
}
