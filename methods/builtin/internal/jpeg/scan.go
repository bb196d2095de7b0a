package jpeg

import (
	"errors"
	"image"
	"io"
)

// component is one of an image's channels.
type component struct {
	id, quantisation byte
	sampling         image.Point
	dc, ac           *huffman
	prediction       int32
	scanned          bool

	across       int      // blocks in a row
	coefficients []int16  // those that are kept of each block, for one row of MCUs or for all
	nonzero      []uint64 // in a progressive image, a bit for each coefficient of each block, kept or not
	samples      []byte   // of one row of MCUs
}

// scan is one pass over some components. In a progressive image it brings only some bits of some coefficients.
type scan struct {
	components  []*component
	first, last int
	refines     bool
	shift       uint8

	emptyBlocks int32 // that are still to come without any new coefficient
	done        int   // MCUs
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// mcus is the number of minimum coded units across and down, in a scan of several components.
func (d *Decoder) mcus() image.Point {
	return image.Pt(ceilDiv(d.Size.X, 8*d.most.X), ceilDiv(d.Size.Y, 8*d.most.Y))
}

// scanSize is the number of MCUs in this scan. Those of a lone component are single blocks.
func (d *Decoder) scanSize() image.Point {
	if len(d.scan.components) > 1 {
		return d.mcus()
	}
	s := d.scan.components[0].sampling
	return image.Pt(ceilDiv(d.Size.X*s.X, 8*d.most.X), ceilDiv(d.Size.Y*s.Y, 8*d.most.Y))
}

func (d *Decoder) startData() {
	d.bits.reset()
	d.scan.emptyBlocks = 0
	for _, c := range d.scan.components {
		c.prediction, c.scanned = 0, c.scanned || d.scan.first == 0
	}
}

func (d *Decoder) restart() error {
	if d.bits.overrun() {
		return io.ErrUnexpectedEOF
	}
	marker, err := d.nextMarker()
	if err == nil && int(marker) != markRestart0+(d.scan.done/d.interval-1)%8 {
		err = errors.New("a part of its data is missing")
	}
	d.startData()
	return err
}

// readMCUs reads the scan's next row of MCUs, and keeps it as row y.
func (d *Decoder) readMCUs(y int) error {
	s, bits, kept := &d.scan, &d.bits, d.side*d.side
	for x := range d.scanSize().X {
		if d.interval > 0 && s.done > 0 && s.done%d.interval == 0 {
			if err := d.restart(); err != nil {
				return err
			}
		}
		s.done++
		for _, c := range s.components {
			blocks := c.sampling
			if len(s.components) == 1 {
				blocks = image.Pt(1, 1)
			}
			for down := range blocks.Y {
				for across := range blocks.X {
					if int(bits.at/8)+blockRoom > bits.end {
						if err := bits.fill(d.in); err != nil {
							return err
						}
					}
					i := (y*blocks.Y+down)*c.across + x*blocks.X + across
					switch block := c.coefficients[i*kept:][:kept]; {
					case !d.progressive:
						d.readWhole(c, block)
					case s.first == 0:
						d.readDC(c, block)
					case s.refines:
						d.refineAC(c, block, &c.nonzero[i])
					default:
						d.readAC(c, block, &c.nonzero[i])
					}
				}
			}
		}
	}
	if bits.overrun() {
		return io.ErrUnexpectedEOF
	}
	return nil
}

func (d *Decoder) readDC(c *component, block []int16) {
	if d.scan.refines {
		block[0] |= int16(d.bits.take(1)) << d.scan.shift
		return
	}
	c.prediction += d.bits.signed(d.bits.symbol(c.dc) & 15)
	block[0] = int16(c.prediction) << d.scan.shift
}

func (d *Decoder) readWhole(c *component, block []int16) {
	d.readDC(c, block)
	k := 1
	for ; k <= d.lastKept; k++ {
		symbol := d.bits.symbol(c.ac)
		if symbol&15 == 0 && symbol != sixteenZeros {
			return
		}
		k += int(symbol >> 4)
		if value := d.bits.signed(symbol & 15); d.places[k] >= 0 {
			block[d.places[k]] = int16(value)
		}
	}
	d.bits.skipFrom(k, c.ac)
}

func (d *Decoder) readAC(c *component, block []int16, nonzero *uint64) {
	s := &d.scan
	for k := s.first; k <= s.last && s.emptyBlocks == 0; k++ {
		symbol := d.bits.symbol(c.ac)
		zeros, size := symbol>>4, symbol&15
		if size == 0 && symbol != sixteenZeros {
			s.emptyBlocks = 1<<zeros + d.bits.take(zeros)
		} else if k += int(zeros); size > 0 {
			*nonzero |= 1 << k
			if value := d.bits.signed(size); d.places[k] >= 0 {
				block[d.places[k]] = int16(value) << s.shift
			}
		}
	}
	s.emptyBlocks = max(s.emptyBlocks-1, 0)
}

func (d *Decoder) refineAC(c *component, block []int16, nonzero *uint64) {
	s, k := &d.scan, d.scan.first
	one := int16(1) << s.shift
	// pass moves over so many zero coefficients and up to the next, and reads a further bit for each other one on the way.
	pass := func(zeros int) {
		for ; k <= s.last; k++ {
			if *nonzero>>k&1 == 0 {
				if zeros--; zeros < 0 {
					return
				}
			} else if place := d.places[k]; d.bits.take(1) == 1 && place >= 0 {
				block[place] += one * (block[place]>>15 | 1)
			}
		}
	}
	for ; k <= s.last && s.emptyBlocks == 0; k++ {
		symbol := d.bits.symbol(c.ac)
		zeros := symbol >> 4
		if symbol == sixteenZeros {
			pass(15)
			continue
		} else if symbol&15 == 0 {
			s.emptyBlocks = 1<<zeros + d.bits.take(zeros)
			break
		}
		value := one * int16(2*d.bits.take(1)-1)
		pass(int(zeros))
		if *nonzero |= 1 << k; d.places[k] >= 0 {
			block[d.places[k]] = value
		}
	}
	if s.emptyBlocks > 0 {
		pass(64)
		s.emptyBlocks--
	}
}
