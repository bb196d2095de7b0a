package repository

import (
	"io"
	"strconv"
)

// Limit returns a reader that fails with ErrTooLarge after limit bytes, where
// [io.LimitReader] would make cut-off content look complete. what names the
// input in the error.
func Limit(r io.Reader, limit int64, what string) io.Reader {
	return &limitedReader{r: r, left: limit, limit: limit, what: what}
}

// TooLarge is the error for input past a limit.
func TooLarge(what string, limit int64) error {
	return Errorf(ErrTooLarge, "%s is larger than the limit of %s", what, FormatSize(limit))
}

type limitedReader struct {
	r           io.Reader
	left, limit int64
	what        string
}

func (l *limitedReader) Read(p []byte) (int, error) {
	if int64(len(p)) > l.left {
		p = p[:l.left+1]
	}
	n, err := l.r.Read(p)
	if int64(n) > l.left {
		n, l.left = int(l.left), 0
		l.r = failingReader{TooLarge(l.what, l.limit)}
		return n, TooLarge(l.what, l.limit)
	}
	l.left -= int64(n)
	return n, err
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }

// FormatSize writes a number of bytes for people: 512 bytes, 1.5 KiB, 64 MiB.
func FormatSize(n int64) string {
	value, unit := float64(n), "bytes"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if value < 1024 {
			break
		}
		value, unit = value/1024, next
	}
	return strconv.FormatFloat(float64(int64(value*10+0.5))/10, 'f', -1, 64) + " " + unit
}
