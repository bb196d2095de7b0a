package w10n

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"iter"
	"math"
	"mime"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"

	"github.com/dsmethods/ecm/repository/inflate"
)

type archive struct {
	*zip.Reader
	window  *window
	charset encoding.Encoding // of names that are not marked as UTF-8; nil where none was asked for
	guessed bool              // the encoding of some name
}

const deflate64 = 9

func describeZIP(l *listing) (*Entity, error) {
	a := &archive{window: l.window(), charset: namedCoding(cmp.Or(l.Dialect.Charset, "utf-8")).encoding}
	a.window.limit = l.MaxMemory
	var err error
	if a.Reader, err = zip.NewReader(a.window, l.size); errors.Is(err, errWindowLimit) {
		return nil, l.tooLarge("the directory")
	} else if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no name is ever used on a disk
		return nil, cmp.Or(a.window.err, unreadable("%s is a truncated or damaged ZIP file: its directory cannot be read", l.Name))
	}
	a.window.limit = 0
	a.RegisterDecompressor(deflate64, func(in io.Reader) io.ReadCloser {
		r := &inflate.Reader{Deflate64: true}
		r.Reset(in)
		return io.NopCloser(r)
	})

	root := &Entity{Name: l.Name, Listed: true}
	if len(l.path) > 0 {
		root.Name = l.path[len(l.path)-1]
	} else if a.Comment != "" {
		comment, _ := a.text(a.Comment)
		root.Attributes = []Attribute{Text("comment", comment)}
	}
	found, folders := len(l.path) == 0, map[string]*Entity{}
	wanted := make([]string, len(l.path))
	for i, name := range l.path {
		wanted[i] = norm.NFC.String(name)
	}
	for f, names := range a.members {
		isFolder := names.isFolder()
		if isFolder {
			names = names[:len(names)-1]
		}
		if len(names) < len(wanted) || !slices.Equal(names[:len(wanted)], wanted) {
			continue
		}
		below := names[len(wanted):]
		if len(below) == 0 && !isFolder {
			return a.leaf(f, root.Name), nil
		} else if len(below) > l.MaxDepth {
			return nil, unreadable("the folders of %s nest deeper than the limit of %d", l.Name, l.MaxDepth)
		}
		found = true
		for i, parent := 0, root; i < len(below) && parent.Listed && err == nil; i++ {
			key := strings.Join(below[:i+1], "/")
			if i == len(below)-1 && !isFolder {
				err = l.add(parent, a.leaf(f, below[i]))
			} else if folders[key] == nil {
				folders[key] = &Entity{Name: below[i], Listed: l.traverse}
				err = cmp.Or(l.add(parent, folders[key]), l.spend(len(key)))
			}
			parent = folders[key]
		}
		if err != nil {
			return nil, err
		}
	}
	if !found {
		return nil, l.notFound()
	} else if a.guessed {
		root.Attributes = append(root.Attributes, guessWarning("the names", "cp437", "shift_jis"))
	}
	return root, nil
}

func (a *archive) leaf(f *zip.File, name string) *Entity {
	e := bytesLeaf(name, int64(min(f.UncompressedSize64, math.MaxInt64/2)), member{a, f})
	e.Attributes = []Attribute{Text("modified", f.Modified.Format("2006-01-02T15:04:05"))}
	const encrypted = 1
	bestRatio := uint64(1040) // Deflate cannot do better
	if f.Method == deflate64 {
		bestRatio = 30_000
	}
	switch {
	case f.Flags&encrypted != 0:
		e.fault = unreadable("the member %.80q is encrypted", name)
	case f.Method != zip.Store && f.Method != zip.Deflate && f.Method != deflate64:
		e.fault = unreadable("the member %.80q is compressed by method %d, and only Store, Deflate and Deflate64 can be read", name, f.Method)
	case f.CompressedSize64 > uint64(a.window.size), f.UncompressedSize64/bestRatio > f.CompressedSize64,
		f.Method == zip.Store && f.UncompressedSize64 != f.CompressedSize64:
		e.fault = unreadable("the member %.80q claims %d bytes, which this ZIP file cannot hold", name, f.UncompressedSize64)
	}
	return e
}

type member struct {
	archive *archive
	*zip.File
}

func (m member) mimeType() string {
	bare, _, _ := strings.Cut(mime.TypeByExtension(path.Ext(m.Name)), ";") // its charset is only a guess
	return bare
}

func (m member) blame(err error) error {
	return cmp.Or(m.archive.window.err, unreadable("the member %.80q is truncated or damaged (%v)", m.archive.slashed(m.File), err))
}

func (m member) open(offset, length int64) (io.Reader, error) {
	if m.Method == zip.Store && uint64(length) < m.UncompressedSize64 {
		start, err := m.DataOffset()
		if err == nil && start+offset+length > m.archive.window.size {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return nil, m.blame(err)
		}
		return io.NewSectionReader(m.archive.window, start+offset, length), nil
	}
	r, err := m.Open() // holds nothing that needs closing
	if err == nil {
		_, err = io.CopyN(io.Discard, r, offset)
	}
	if err != nil {
		return nil, m.blame(err)
	}
	return memberReader{m, r}, nil
}

type memberReader struct {
	member member
	r      io.Reader
}

func (m memberReader) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is an end
		err = m.member.blame(err)
	}
	return n, err
}

// replace copies the other members without unpacking them.
func (m member) replace(w io.Writer, body io.Reader) error {
	// They are read out of order, which no checksum covers.
	if _, err := io.Copy(io.Discard, m.archive.window.original()); err != nil {
		return err
	}
	out := zip.NewWriter(w)
	for _, f := range m.archive.File {
		var err error
		if f == m.File {
			err = m.write(out, body)
		} else {
			err = member{m.archive, f}.copy(out)
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(out.SetComment(m.archive.Comment), out.Close())
}

// The extra fields that hold sizes and times.
const zip64Field, ntfsField, unixField, timeField = 0x0001, 0x000A, 0x5855, 0x5455

const hasDescriptor = 8

func (m member) copy(out *zip.Writer) error {
	header := m.FileHeader
	header.Extra = withoutFields(header.Extra, zip64Field)
	if strings.HasSuffix(header.Name, "/") {
		header.Method, header.CompressedSize64, header.Flags = zip.Store, 0, header.Flags&^hasDescriptor
	}
	from, err := m.OpenRaw()
	if err != nil {
		return m.blame(err)
	}
	to, err := out.CreateRaw(&header)
	if err != nil {
		return err
	}
	if _, err = io.CopyN(to, from, int64(header.CompressedSize64)); errors.Is(err, io.EOF) {
		return m.blame(io.ErrUnexpectedEOF)
	}
	return err
}

func (m member) write(out *zip.Writer, body io.Reader) error {
	header := m.FileHeader
	header.Extra = withoutFields(header.Extra, zip64Field, ntfsField, unixField, timeField)
	header.SetModTime(time.Now()) //nolint:staticcheck // CreateRaw reads only the fields that this sets
	start, err := io.ReadAll(io.LimitReader(body, blockSize))
	if err != nil {
		return err
	}
	// EPUB and OpenDocument need a member stored, with its size in front. That is known only of a small one.
	create := out.CreateRaw
	if header.Method == zip.Store && len(start) < blockSize {
		header.Flags &^= hasDescriptor
		header.CRC32, header.CompressedSize64, header.UncompressedSize64 = crc32.ChecksumIEEE(start), uint64(len(start)), uint64(len(start))
	} else {
		header.Method, create = zip.Deflate, out.CreateHeader
	}
	to, err := create(&header)
	if err == nil {
		_, err = io.Copy(to, io.MultiReader(bytes.NewReader(start), body))
	}
	return err
}

// extraFields gives each field whole, with its ID and length in front.
func extraFields(extra []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := extra; len(rest) >= 4; {
			n := min(4+int(binary.LittleEndian.Uint16(rest[2:])), len(rest))
			if !yield(binary.LittleEndian.Uint16(rest), rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

func withoutFields(extra []byte, ids ...uint16) (kept []byte) {
	for id, field := range extraFields(extra) {
		if !slices.Contains(ids, id) {
			kept = append(kept, field...)
		}
	}
	return kept
}
