package w10n

import (
	"bufio"
	"cmp"
	"io"
	"strconv"
)

const octetStream = "application/octet-stream"

// blob is a file, or a file within one.
type blob interface {
	mimeType() string
	// open reads length bytes from offset. Where those are all, its end tells whether they are sound.
	open(offset, length int64) (io.Reader, error)
	replace(w io.Writer, body io.Reader) error
}

// byteLeaf makes a leaf of a blob.
type byteLeaf struct{ blob }

func bytesLeaf(name string, size int64, b blob) *Entity {
	return &Entity{Name: name, DataType: ByteType, Extent: []int64{size}, leaf: byteLeaf{b}}
}

func (b byteLeaf) rawForm(s slab) (string, int64) {
	if !s.whole() {
		return octetStream, s[0].count
	}
	return cmp.Or(b.mimeType(), octetStream), s[0].count
}

func (b byteLeaf) raw(w io.Writer, s slab) error {
	span := s[0]
	if span.count == 0 {
		return nil
	}
	r, err := b.open(span.start, (span.count-1)*span.step+1)
	if err != nil {
		return err
	}
	in, out := bufio.NewReaderSize(r, headSize), bufio.NewWriterSize(w, headSize)
	left := span.count
	if span.step == 1 {
		if _, err := io.CopyN(out, in, left-1); err != nil {
			return err
		}
		left = 1
	}
	for ; ; left-- {
		c, err := in.ReadByte()
		if err != nil {
			return err
		}
		// The last byte waits for the checksum, so that damaged content never arrives whole.
		if left == 1 && s.whole() {
			if _, err := io.Copy(io.Discard, in); err != nil {
				return err
			}
		}
		if err := out.WriteByte(c); err != nil || left == 1 {
			return cmp.Or(err, out.Flush())
		}
		if _, err := in.Discard(int(span.step - 1)); err != nil {
			return err
		}
	}
}

func (b byteLeaf) values(s slab, emit func([]byte) error) error {
	var digits [3]byte
	return b.raw(writerFunc(func(p []byte) error {
		for _, c := range p {
			if err := emit(strconv.AppendUint(digits[:0], uint64(c), 10)); err != nil {
				return err
			}
		}
		return nil
	}), s)
}

type writerFunc func([]byte) error

func (f writerFunc) Write(p []byte) (int, error) {
	if err := f(p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (b byteLeaf) put(w io.Writer, s slab, in *input) error {
	if !s.whole() {
		return invalid("bytes are replaced all at once: end the path with []")
	}
	return b.replace(w, in.Reader)
}

// wholeFile is content that has no inside.
type wholeFile struct{ *file }

func (f wholeFile) mimeType() string { return f.MIMEType }

func (f wholeFile) open(offset, length int64) (io.Reader, error) {
	if length == f.size {
		return f.stream(), nil
	}
	return io.NewSectionReader(f.window(), offset, length), nil
}

func (wholeFile) replace(w io.Writer, body io.Reader) error {
	_, err := io.Copy(w, body)
	return err
}
