// Package tree looks inside datastreams, as Webification (w10n) does: an object is a tree whose
// branches are its datastreams and whose leaves are values such as a column or a NetCDF variable.
// Package repository/w10n reads the formats. This package adds the caller's rights and the writing of new versions.
package tree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/methods/internal/catalog"
	"github.com/dsmethods/ecm/methods/internal/content"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/methods/internal/site"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// Path is where the server has the trees of objects.
const Path = "/w10n/"

// Trees opens the trees of objects. It is safe for concurrent use.
type Trees struct {
	Content  *content.Reader
	Catalogs *catalog.Catalogs
	Cache    *w10n.Cache

	MaxDepth  int   // of XML and JSON
	MaxMemory int64 // bytes that are held whole, such as a header or a row
	MaxBody   int64 // bytes that a caller may put
}

// View is a node or leaf of an object's tree, or values of a leaf. It must be closed.
type View struct {
	*w10n.Answer
	io.Closer
	Place w10n.Place
	// Datastream is the version that is looked into, and nil for the object itself.
	Datastream *repository.Datastream
}

// View finds what a selector names in an object, whose children are its datastreams.
func (t *Trees) View(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query) (*View, error) {
	if len(selector.Path) == 0 {
		return t.viewObject(ctx, pid, selector, query)
	}
	id, err := repository.ParseDSID(selector.Path[0])
	if err != nil {
		return nil, err
	}
	from, err := t.Content.Find(ctx, site.Target{PID: pid, ID: id, AsOf: query.AsOf})
	if err != nil {
		return nil, err
	}
	selector.Path = selector.Path[1:]
	return t.view(ctx, from, selector, query)
}

// view looks into one datastream.
func (t *Trees) view(ctx context.Context, from content.Source, selector w10n.Selector, query w10n.Query) (*View, error) {
	tree, file, err := t.open(ctx, from, query)
	if err != nil {
		return nil, err
	}
	answer, err := tree.Select(selector, query.Traverse)
	if err != nil {
		_ = file.Close() // only read
		return nil, err
	}
	place := w10n.Place{Path: Path + from.Access.PID.Escaped() + "/" + url.PathEscape(string(from.Version.ID)), Identifier: selector.String()}
	return &View{Answer: answer, Closer: file, Place: place, Datastream: from.Version}, nil
}

func (t *Trees) open(ctx context.Context, from content.Source, query w10n.Query) (*w10n.Tree, io.Closer, error) {
	file, err := t.Content.OpenSeekable(ctx, from)
	if err != nil {
		return nil, nil, err
	}
	ds := from.Version
	options := w10n.Options{
		Name: string(ds.ID), MIMEType: ds.MIMEType, Dialect: query.Dialect,
		MaxDepth: t.MaxDepth, MaxMemory: t.MaxMemory,
	}
	// Content at a URL can change without a new version, so its layout is not cached.
	if ds.Group.Stored() {
		options.Cache, options.Key = t.Cache, fmt.Sprintf("%q %q %q %d", from.Access.PID, ds.ID, ds.VersionID, ds.Created.UnixMilli())
	}
	metered := &meteredFile{Content: file, scope: ctx}
	metered.left.Store(cmp.Or(t.MaxMemory, w10n.DefaultMaxMemory))
	tree, err := w10n.Open(ctx, metered, options)
	if err != nil {
		_ = file.Close() // only read
		return nil, nil, err
	}
	if query.ReCache {
		tree.Refresh()
	}
	return tree, file, nil
}

func (t *Trees) viewObject(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query) (*View, error) {
	object, err := t.Content.Guard.Object(ctx, pid)
	if err != nil {
		return nil, err
	} else if selector.Data || query.AsOf != "" {
		return nil, repository.Errorf(repository.ErrInvalid, "an object is a node, and has neither data nor versions: name one of its datastreams")
	}
	root := &w10n.Entity{Listed: true, Attributes: []w10n.Attribute{w10n.Text("pid", string(pid)), w10n.Text("label", object.Label)}}
	for _, ds := range object.Datastreams {
		child, err := t.describeDatastream(ctx, pid, &ds, query)
		if errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated) {
			continue // a Fedora's own policy hides it
		} else if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			// One broken file must not hide the others.
			child = &w10n.Entity{Name: string(ds.ID), Attributes: []w10n.Attribute{w10n.Text("error", failure.Classify(err).Detail)}}
		}
		child.Attributes = append([]w10n.Attribute{w10n.Text("label", ds.Label), w10n.Text("mimeType", ds.MIMEType)}, child.Attributes...)
		if child.IsLeaf() {
			root.Leaves = append(root.Leaves, child)
		} else {
			root.Nodes = append(root.Nodes, child)
		}
	}
	return &View{
		Answer: &w10n.Answer{Entity: root, Type: w10n.Object}, Closer: io.NopCloser(strings.NewReader("")),
		Place: w10n.Place{Path: Path + pid.Escaped(), Identifier: "/"},
	}, nil
}

// describeDatastream reads no more than a listing needs, and asks another server only to traverse.
func (t *Trees) describeDatastream(ctx context.Context, pid repository.PID, ds *repository.Datastream, query w10n.Query) (*w10n.Entity, error) {
	entity := &w10n.Entity{Name: string(ds.ID)}
	if !ds.Group.Stored() && !query.Traverse {
		if w10n.TypeOf(ds.MIMEType) == w10n.Bytes {
			entity.DataType = w10n.ByteType
		}
		return entity, nil
	}
	current, err := t.Content.Find(ctx, site.Target{PID: pid, ID: ds.ID})
	if err != nil {
		return nil, err
	}
	tree, file, err := t.open(ctx, current, query)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if !tree.IsLeaf && !query.Traverse {
		return entity, nil
	}
	answer, err := tree.Select(w10n.Selector{}, true)
	if err != nil {
		return nil, err
	}
	return answer.Entity, nil
}
