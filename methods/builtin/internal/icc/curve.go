package icc

import "math"

// curve is a function on 0 to 1, given at two or more even steps.
type curve []float32

func (c curve) at(x float32) float32 {
	x = clamp(x) * float32(len(c)-1)
	i := min(int(x), len(c)-2)
	return c[i] + (c[i+1]-c[i])*(x-float32(i))
}

func sampled(f func(float64) float64) curve {
	c := make(curve, 2048)
	for i := range c {
		c[i] = clamp(float32(f(float64(i) / float64(len(c)-1))))
	}
	return c
}

// fractions reads n numbers of one or two bytes each.
func (d data) fractions(n, size int) ([]float32, error) {
	if n < 2 || n > len(d)/size {
		return nil, errUnusable
	}
	values := make([]float32, n)
	for i := range values {
		// A lone byte is read twice, which scales it to 16 bits.
		values[i] = float32(int(d[i*size])<<8|int(d[i*size+size-1])) / 0xFFFF
	}
	return values, nil
}

// parseCurve also returns the curve's length in bytes.
func parseCurve(d data) (c curve, length int, err error) {
	const head = 12
	switch n := d.uint32(8); {
	case d.name(0) == "para":
		return parseFormula(d)
	case d.name(0) != "curv":
		return nil, 0, errUnusable
	case n == 0:
		return curve{0, 1}, head, nil
	case n == 1:
		gamma := float64(d.uint16(head)) / 256
		return sampled(func(x float64) float64 { return math.Pow(x, gamma) }), head + 2, nil
	default:
		c, err = d.from(head).fractions(n, 2)
		return c, head + 2*n, err
	}
}

// parseFormula reads the five kinds of parametric curve as cases of the last: (ax+b)^g + e from d on, and cx + f below.
func parseFormula(tag data) (curve, int, error) {
	kind, counts := tag.uint16(8), []int{1, 3, 4, 5, 7}
	if kind >= len(counts) {
		return nil, 0, errUnusable
	}
	p := [7]float64{1: 1}
	for i := range counts[kind] {
		p[i] = float64(tag.fixed(12 + 4*i))
	}
	g, a, b, c, d, e, f := p[0], p[1], p[2], p[3], p[4], p[5], p[6]
	if kind == 1 || kind == 2 {
		c, d, e, f = 0, -b/a, c, c
	}
	return sampled(func(x float64) float64 {
		if x < d {
			return c*x + f
		}
		return math.Pow(a*x+b, g) + e
	}), 12 + 4*counts[kind], nil
}
