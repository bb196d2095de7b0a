package tiff

import (
	"encoding/binary"
	"image"
	"io"
)

// sumBytes undoes the predictor, which stores each sample as its difference from the one to its left.
func sumBytes(row []byte, perPixel int) {
	if perPixel == 3 {
		var r, g, b byte
		for ; len(row) >= 3; row = row[3:] {
			r, g, b = r+row[0], g+row[1], b+row[2]
			row[0], row[1], row[2] = r, g, b
		}
		return
	}
	for first := range perPixel {
		var sum byte
		for i := first; i < len(row); i += perPixel {
			sum += row[i]
			row[i] = sum
		}
	}
}

// narrowWords keeps the highest byte of each sample of 16 or 32 bits.
func (r *planeReader) narrowWords(out []byte) {
	size, stored, big := r.bits/8, r.stored, r.File.Order == binary.BigEndian
	if !r.differenced {
		if !big {
			stored = stored[size-1:]
		}
		for i := range out {
			out[i] = stored[i*size]
		}
		return
	}
	for first := range r.perPixel {
		var sum uint32
		for i := first; i < len(out); i += r.perPixel {
			switch {
			case size == 4:
				sum += r.File.Order.Uint32(stored[4*i:])
			case big:
				sum += uint32(binary.BigEndian.Uint16(stored[2*i:])) << 16
			default:
				sum += uint32(binary.LittleEndian.Uint16(stored[2*i:])) << 16
			}
			out[i] = byte(sum >> 24)
		}
	}
}

// widenBits writes 0 or 255 for each bit.
func widenBits(out, stored []byte) {
	for i, b := range stored {
		// The product has a copy of b every nine bits, which puts each bit of b at the top of one byte.
		binary.LittleEndian.PutUint64(out[8*i:], uint64(b)*0x8040201008040201>>7&0x0101010101010101*255)
	}
}

// scalePacked reads samples of any size, which follow each other without gaps.
func scalePacked(out, stored []byte, size int) {
	most := uint32(1)<<size - 1
	var next uint32
	have := 0
	for i := range out {
		for ; have < size; have, stored = have+8, stored[1:] {
			next = next<<8 | uint32(stored[0])
		}
		have -= size
		out[i] = byte(next >> have & most * 255 / most)
	}
}

// upsampled gives rows of YCbCr that is stored in blocks: the Y of each pixel, then one Cb and one Cr.
func upsampled(data io.Reader, width int, block image.Point) func(row []byte) error {
	size := block.X*block.Y + 2
	blocks, y := make([]byte, ceilDiv(width, block.X)*size), 0
	return func(row []byte) (err error) {
		if y == 0 {
			_, err = io.ReadFull(data, blocks)
		}
		for x := range width {
			b := blocks[x/block.X*size:]
			row[3*x], row[3*x+1], row[3*x+2] = b[y*block.X+x%block.X], b[size-2], b[size-1]
		}
		y = (y + 1) % block.Y
		return err
	}
}
