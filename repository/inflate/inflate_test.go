package inflate_test

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/dsmethods/ecm/repository/inflate"
)

func read(r *inflate.Reader, data []byte) ([]byte, error) {
	r.Reset(bytes.NewReader(data))
	return io.ReadAll(io.LimitReader(r, 4<<20))
}

func deflate(t testing.TB, data []byte, level int) []byte {
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, level)
	if _, err := w.Write(data); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestWhatTheStandardLibraryWrites(t *testing.T) {
	random, want := rand.New(rand.NewPCG(1, 2)), []byte("a")
	for len(want) < 500_000 {
		// Rare bytes get long codes.
		want = append(want, byte(random.ExpFloat64()*9))
		for from, n := max(0, len(want)-1-random.IntN(1<<random.IntN(16))), random.IntN(1<<random.IntN(9))-20; n > 0; n, from = n-1, from+1 {
			want = append(want, want[from])
		}
	}
	r := new(inflate.Reader)
	for _, level := range []int{flate.NoCompression, flate.HuffmanOnly, flate.BestSpeed, flate.DefaultCompression} {
		data := deflate(t, want, level)
		if got, err := read(r, data); err != nil || !bytes.Equal(got, want) {
			t.Errorf("level %d: %d bytes, %v", level, len(got), err)
		}
		for _, length := range []int{0, 3, len(data) / 2, len(data) - 1} {
			if got, err := read(r, data[:length]); !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(want, got) {
				t.Errorf("level %d, cut to %d bytes: %v", level, length, err)
			}
		}
	}
}

func TestDeflate64(t *testing.T) {
	// In the fixed code: "b", "a", 60,003 more of that, and three bytes from 60,005 back. Codes start with their highest bit, and numbers with their lowest.
	const stream = "110" + "10010010" + "10010001" + "11000101" + "0000011001010111" + "00000" + "0000001" + "11111" + "00100110010101" + "0000000"
	data := make([]byte, len(stream)/8+1)
	for i, bit := range stream {
		data[i/8] |= byte(bit-'0') << (i % 8)
	}
	want := "b" + string(bytes.Repeat([]byte("a"), 60_004)) + "baa"
	if got, err := read(&inflate.Reader{Deflate64: true}, data); err != nil || string(got) != want {
		t.Errorf("%d bytes, %v", len(got), err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(deflate(f, bytes.Repeat([]byte("harbour and lighthouse, "), 30), flate.HuffmanOnly))
	f.Add(deflate(f, bytes.Repeat([]byte("harbour and lighthouse, "), 30), flate.BestCompression))
	r := new(inflate.Reader)
	f.Fuzz(func(t *testing.T, data []byte) {
		r.Deflate64 = true
		_, _ = read(r, data) // it must only not panic
		r.Deflate64 = false
		got, err := read(r, data)
		if want, otherErr := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(data)), 4<<20)); otherErr == nil && (err != nil || !bytes.Equal(got, want)) {
			t.Errorf("%.40x (%v), want %.40x", got, err, want)
		}
	})
}
