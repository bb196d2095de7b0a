package methods

import (
	"context"
	"errors"
	"io"
	"net/url"
	"strings"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/w10n"
)

// WebifyPath is where the server has the trees of objects.
const WebifyPath = "/w10n/"

// View is a node or leaf of an object's tree, or values of a leaf. It must be closed.
type View struct {
	*w10n.Answer
	io.Closer
	Place w10n.Place
	// Datastream is the version that is looked into, and nil for the object itself.
	Datastream *repository.Datastream
}

// View finds what a selector names in an object, whose children are its datastreams.
func (s *Service) View(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query) (*View, error) {
	if len(selector.Path) == 0 {
		return s.viewObject(ctx, pid, selector, query)
	}
	id, err := repository.ParseDSID(selector.Path[0])
	if err != nil {
		return nil, err
	}
	access, ds, err := s.Version(ctx, pid, id, query.AsOf)
	if err != nil {
		return nil, err
	}
	selector.Path = selector.Path[1:]
	return s.view(ctx, input{access, ds}, selector, query)
}

// view looks into one datastream.
func (s *Service) view(ctx context.Context, in input, selector w10n.Selector, query w10n.Query) (*View, error) {
	tree, content, err := s.openTree(ctx, in, query)
	if err != nil {
		return nil, err
	}
	answer, err := tree.Select(selector, query.Traverse)
	if err != nil {
		_ = content.Close() // only read
		return nil, err
	}
	place := w10n.Place{Path: WebifyPath + in.access.PID.Escaped() + "/" + url.PathEscape(string(in.version.ID)), Identifier: selector.String()}
	return &View{Answer: answer, Closer: content, Place: place, Datastream: in.version}, nil
}

func (s *Service) openTree(ctx context.Context, in input, query w10n.Query) (*w10n.Tree, io.Closer, error) {
	content, err := s.openAnywhere(ctx, in)
	if err != nil {
		return nil, nil, err
	}
	ds := in.version
	options := w10n.Options{
		Name: string(ds.ID), MIMEType: ds.MIMEType, Dialect: query.Dialect,
		MaxDepth: s.options.Models.MaxDepth, MaxMemory: s.options.MaxTreeMemory,
	}
	// What is behind a URL can change while the version stays.
	if ds.Group.Stored() {
		options.Cache, options.Key = s.trees, string(keyText{}.addVersion(in))
	}
	tree, err := w10n.Open(ctx, content, options)
	if err != nil {
		_ = content.Close() // only read
		return nil, nil, err
	}
	if query.ReCache {
		tree.Refresh()
	}
	return tree, content, nil
}

func (s *Service) viewObject(ctx context.Context, pid repository.PID, selector w10n.Selector, query w10n.Query) (*View, error) {
	object, err := s.options.Guard.Object(ctx, pid)
	if err != nil {
		return nil, err
	} else if selector.Data || query.AsOf != "" {
		return nil, repository.Errorf(repository.ErrInvalid, "an object is a node, and has neither data nor versions: name one of its datastreams")
	}
	root := &w10n.Entity{Listed: true, Attributes: []w10n.Attribute{w10n.Text("pid", string(pid)), w10n.Text("label", object.Label)}}
	for _, ds := range object.Datastreams {
		child, err := s.describeDatastream(ctx, pid, &ds, query)
		if errors.Is(err, repository.ErrForbidden) || errors.Is(err, repository.ErrUnauthenticated) {
			continue // by the store's own policy
		} else if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			// One broken file must not hide the others.
			child = &w10n.Entity{Name: string(ds.ID), Attributes: []w10n.Attribute{w10n.Text("error", Classify(err).Detail)}}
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
		Place: w10n.Place{Path: WebifyPath + pid.Escaped(), Identifier: "/"},
	}, nil
}

// describeDatastream reads no more than a listing needs, and asks another server only to traverse.
func (s *Service) describeDatastream(ctx context.Context, pid repository.PID, ds *repository.Datastream, query w10n.Query) (*w10n.Entity, error) {
	entity := &w10n.Entity{Name: string(ds.ID)}
	if !ds.Group.Stored() && !query.Traverse {
		if w10n.TypeOf(ds.MIMEType) == w10n.Bytes {
			entity.DataType = w10n.ByteType
		}
		return entity, nil
	}
	access, current, err := s.Version(ctx, pid, ds.ID, "")
	if err != nil {
		return nil, err
	}
	tree, content, err := s.openTree(ctx, input{access, current}, query)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	if !tree.IsLeaf && !query.Traverse {
		return entity, nil
	}
	answer, err := tree.Select(w10n.Selector{}, true)
	if err != nil {
		return nil, err
	}
	return answer.Entity, nil
}
