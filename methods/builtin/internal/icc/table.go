package icc

import "cmp"

// colour is a value between two steps of a table: up to four device colours at first, and three at the end.
type colour [4]float32

type step func(colour) colour

// parseTable reads a lut8, lut16 or lutAToB tag.
func parseTable(tag data, colours int, inLab bool) (toXYZ func([]float32) [3]float32, err error) {
	if tag.uint8(8) != colours || tag.uint8(9) != 3 {
		return nil, errUnusable
	}
	var steps []step
	labScale := float32(1)
	switch tag.name(0) {
	case "mft1":
		steps, err = fixedSteps(tag.from(48), colours, tag.uint8(10), 256, 256, 1)
	case "mft2":
		steps, err = fixedSteps(tag.from(52), colours, tag.uint8(10), tag.uint16(48), tag.uint16(50), 2)
		labScale = float32(0xFFFF) / 0xFF00 // this kind keeps version 2's encoding
	case "mAB ":
		steps, err = optionalSteps(tag, colours)
	default:
		err = errUnusable
	}
	return func(device []float32) [3]float32 {
		var c colour
		copy(c[:], device)
		for _, s := range steps {
			c = s(c)
		}
		if inLab {
			return labToXYZ(100*labScale*c[0], 255*labScale*c[1]-128, 255*labScale*c[2]-128)
		}
		const xyzScale = float32(0xFFFF) / 0x8000
		return [3]float32{xyzScale * c[0], xyzScale * c[1], xyzScale * c[2]}
	}, err
}

// fixedSteps reads curves, a grid and more curves, which lie one after another.
func fixedSteps(d data, colours, points, inLength, outLength, size int) ([]step, error) {
	var err error
	curves := func(count, length int) step {
		all := make([]curve, count)
		for i := range all {
			c, bad := d.fractions(length, size)
			all[i], d, err = c, d.from(length*size), cmp.Or(err, bad)
		}
		return throughCurves(all)
	}
	before := curves(colours, inLength)
	grid, length, bad := parseGrid(d, []int{points, points, points, points}[:colours], size)
	d = d.from(length)
	after := curves(3, outLength)
	return []step{before, grid, after}, cmp.Or(err, bad)
}

// optionalSteps reads a lutAToB, which has an offset, or zero, for each of five steps.
func optionalSteps(tag data, colours int) (steps []step, err error) {
	curves := func(at, count int) {
		if at == 0 {
			return
		}
		all := make([]curve, count)
		for i := range all {
			c, length, bad := parseCurve(tag.from(at))
			all[i], at, err = c, at+(length+3)&^3, cmp.Or(err, bad)
		}
		steps = append(steps, throughCurves(all))
	}
	curves(tag.uint32(28), colours)
	if at := tag.uint32(24); at != 0 {
		points := make([]int, colours)
		for i := range points {
			points[i] = tag.uint8(at + i)
		}
		grid, _, bad := parseGrid(tag.from(at+20), points, min(max(tag.uint8(at+16), 1), 2))
		steps, err = append(steps, grid), cmp.Or(err, bad)
	}
	curves(tag.uint32(20), 3)
	if at := tag.uint32(16); at != 0 {
		var m matrix
		for i := range 9 {
			m[i/3][i%3] = tag.fixed(at + 4*i)
		}
		offset := colour{tag.fixed(at + 36), tag.fixed(at + 40), tag.fixed(at + 44)}
		steps = append(steps, func(c colour) colour {
			v := m.times([3]float32(c[:3]))
			return colour{v[0] + offset[0], v[1] + offset[1], v[2] + offset[2]}
		})
	}
	curves(tag.uint32(12), 3)
	return steps, err
}

func throughCurves(curves []curve) step {
	return func(c colour) colour {
		for i, each := range curves {
			c[i] = each.at(c[i])
		}
		return c
	}
}

// parseGrid reads a table with a dimension for each colour, and returns its length in bytes.
func parseGrid(d data, points []int, size int) (step, int, error) {
	var strides [4]int
	count := 3
	for i := len(points) - 1; i >= 0; i-- {
		if points[i] < 2 || count > MaxSize {
			return nil, 0, errUnusable
		}
		strides[i], count = count, count*points[i]
	}
	values, err := d.fractions(count, size)
	return func(c colour) (out colour) {
		at := 0
		for i, n := range points {
			x := clamp(c[i]) * float32(n-1)
			cell := min(int(x), n-2)
			at, c[i] = at+cell*strides[i], x-float32(cell)
		}
		// Interpolates along the cell's edges, taking first the dimension in which the colour is furthest in.
		copy(out[:3], values[at:])
		for range points {
			next := 0
			for i := range points {
				if c[i] > c[next] {
					next = i
				}
			}
			for i := range 3 {
				out[i] += c[next] * (values[at+strides[next]+i] - values[at+i])
			}
			at, c[next] = at+strides[next], -1
		}
		return out
	}, count * size, err
}
