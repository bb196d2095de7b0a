package ccitt

import (
	"bytes"
	"strings"
	"testing"
)

func packed(bits string) []byte {
	bits = strings.ReplaceAll(bits, " ", "")
	out := make([]byte, (len(bits)+7)/8)
	for i, bit := range bits {
		out[i/8] |= byte(bit-'0') << (7 - i%8)
	}
	return out
}

func TestRows(t *testing.T) {
	// A row of 8 pixels: 2 white, 3 black, 3 white.
	const eol, row = "000000000001 ", "0111 10 1000 "
	for name, c := range map[string]struct {
		coding     Coding
		bits, want string
	}{
		"Huffman":          {Huffman, row + "000000 10011", "\x38\x00"},
		"no first EOL":     {Group3, row + eol + "10011", "\x38\x00"},
		"a garbled row":    {Group3, eol + row + eol + "10100 " + eol + "10011", "\x38\x38\x00"},
		"against the last": {Group3In2D, eol + "1" + row + eol + "0 011 000011 1", "\x38\x1e"},
		"Group 4":          {Group4, "001 0111 10 1  0001 1", "\x38\x00"},
	} {
		r, got := NewReader(bytes.NewReader(packed(c.bits)), c.coding, 8), make([]byte, len(c.want))
		for i := range got {
			if err := r.ReadRow(got[i : i+1]); err != nil {
				t.Errorf("%s, row %d: %v", name, i, err)
			}
		}
		if string(got) != c.want {
			t.Errorf("%s: %08b", name, got)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(packed("001 0111 10 1  0001 1 000000000001 000000000001"), uint8(7))
	f.Fuzz(func(t *testing.T, data []byte, less uint8) {
		width := int(less) + 1
		row := make([]byte, (width+7)/8)
		for coding := Huffman; coding <= Group4; coding++ {
			r := NewReader(bytes.NewReader(data), coding, width)
			for rows := 0; r.ReadRow(row) == nil; rows++ {
				if rows > 8*len(data) {
					t.Fatalf("coding %d gives more rows than its input has bits", coding)
				}
			}
		}
	})
}
