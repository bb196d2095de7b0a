// Package w10n shows the inside of a file as a tree, so that a part of it can
// be read or replaced without handling the whole. This is webification.
//
// A node has attributes, nodes and leaves. A leaf has attributes and an array
// of values. A [Selector] such as "u/" asks what an entity is, and one such as
// "u[0:4,::2]" asks for values. [Open] tells the format from the content and
// the MIME type: NetCDF, a table, JSON, XML, ZIP, or else plain bytes. Nothing
// holds a whole file or a whole answer in memory.
package w10n

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/xmldoc"
)

// ErrUnreadable is the kind of [repository.Error] for content that is cut off,
// malformed, ambiguous or in a variant of its format that is not supported.
var ErrUnreadable = errors.New("content cannot be read as a tree")

func unreadable(format string, args ...any) error {
	return repository.Errorf(ErrUnreadable, format, args...)
}

func invalid(format string, args ...any) error {
	return repository.Errorf(repository.ErrInvalid, format, args...)
}

// Type names a way to see content as a tree.
type Type string

// The types.
const (
	NetCDF Type = "netcdf.classic"
	Table  Type = "table.columns"
	JSON   Type = "json.members"
	XML    Type = "xml.elements"
	ZIP    Type = "zip.members"
	Bytes  Type = "file.bytes"
	// Object is the tree above the content: an object and its datastreams.
	Object Type = "object.datastreams"
)

// DefaultMaxMemory is the limit of [Options] that set none.
const DefaultMaxMemory = 16 << 20

// Options describe the content and set limits. The zero value is ready for use.
type Options struct {
	Name     string // of the tree's root
	MIMEType string
	Dialect  Dialect
	MaxDepth int // of XML and JSON; 256 where zero
	// MaxMemory bounds each thing that must be held whole: a file's header or
	// directory, a listing, a table's row, one value.
	MaxMemory int64
	// Cache, if not nil, keeps what is learnt of the content under Key, which must change with the content.
	Cache *Cache
	Key   string
}

// Tree is a view of one file. It is not safe for concurrent use.
type Tree struct {
	Type Type
	// IsLeaf tells that the root has no children, only values.
	IsLeaf bool

	*file
	nearMiss string // why content that begins as JSON is none
	guessed  bool   // nothing but its looks makes it a table
}

// Open finds out the type of content, from its first bytes. The tree reads under ctx.
func Open(ctx context.Context, content Source, options Options) (*Tree, error) {
	options.MaxDepth = cmp.Or(options.MaxDepth, xmldoc.DefaultMaxDepth)
	options.MaxMemory = cmp.Or(options.MaxMemory, DefaultMaxMemory)
	t := &Tree{file: &file{ctx: ctx, content: content, size: content.Size(), Options: options}}
	t.head = make([]byte, min(t.size, headSize))
	if err := t.fill(t.head, 0); err != nil {
		return nil, err
	}
	t.detect()
	return t, nil
}

// Select finds what a selector names, and checks its indexer. With traverse a
// node's answer has all that is below it.
func (t *Tree) Select(s Selector, traverse bool) (*Answer, error) {
	kind := t.Type
	if t.guessed && s.Data && len(s.Path) == 0 {
		kind = Bytes // the guess may be wrong, and must not hide a text
	}
	entity, err := t.describe(kind, s.Path, traverse && !s.Data)
	if last := len(s.Path) - 1; errors.Is(err, repository.ErrNotFound) && s.Data && last >= 0 {
		// In u[0][1] the fault is the indexer's, not the name's.
		if name, rest, found := strings.Cut(s.Path[last], "["); found {
			if leaf, _ := t.describe(kind, append(s.Path[:last:last], name), false); leaf != nil && leaf.IsLeaf() {
				return nil, badIndexer(leaf, rest+"["+s.Indexer, "write all ranges in one pair of brackets")
			}
		}
	}
	if err != nil {
		return nil, err
	}
	answer := &Answer{Entity: entity, Type: kind, file: t.file, all: strings.TrimSpace(s.Indexer) == ""}
	if !s.Data {
		return answer, nil
	}
	if !entity.IsLeaf() {
		return nil, invalid("%.80q is a node, which has no data: end the path with / to list its leaves", entity.Name)
	}
	if entity.fault != nil {
		return nil, entity.fault
	}
	answer.slab, err = parseIndexer(s.Indexer, entity)
	return answer, err
}

func (t *Tree) describe(kind Type, path []string, traverse bool) (*Entity, error) {
	l := &listing{file: t.file, path: path, traverse: traverse}
	switch kind {
	case NetCDF:
		return describeNetCDF(l)
	case Table:
		return describeTable(l)
	case JSON:
		return describeJSON(l)
	case XML:
		return describeXML(l)
	case ZIP:
		return describeZIP(l)
	}
	if len(path) > 0 {
		return nil, repository.Errorf(repository.ErrNotFound, "%s has nothing inside, and is one leaf of %d bytes: %s", t.Name, t.size,
			cmp.Or(t.nearMiss, "neither its content nor its MIME type shows NetCDF, a table, JSON, XML or ZIP"))
	}
	return bytesLeaf(t.Name, t.size, wholeFile{t.file}), nil
}

// Body is the new data for a leaf.
type Body struct {
	io.Reader
	// Raw tells that it is in the leaf's raw form, not JSON. Bytes always are.
	Raw bool
}

// Put writes the file to w with the selected values replaced, and all else as
// it was. It reads the old content from start to end, so a store that checks
// its content reports damage. After an error, what was written must be dropped.
func (a *Answer) Put(w io.Writer, body Body) error {
	if !a.HasData() {
		return invalid("only a leaf's data can be written: end the path with [] or an indexer")
	}
	return a.leaf.put(w, a.slab, &input{Body: body, file: a.file, all: a.all, shape: a.Shape()})
}
