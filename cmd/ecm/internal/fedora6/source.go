package fedora6

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

// Recognises reports whether a path is an OCFL storage root, a folder in one, or an OCFL object.
func Recognises(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir() && (ocfl.IsObject(path) || ocfl.RootOf(path) != "")
}

// Source offers OCFL objects to a foxml.Importer.
type Source struct {
	Paths []string
	// IgnoreACLs leaves active the objects that are under a WebAC ACL.
	IgnoreACLs bool

	closed sync.Map // has the names of the items that an ACL has closed, until they are asked for
}

// Items yields each object, under the name of its folder.
func (s *Source) Items(ctx context.Context) iter.Seq[foxml.Item] {
	return func(yield func(foxml.Item) bool) {
		for _, path := range s.Paths {
			acls := newACLs(ctx, ocfl.RootOf(path))
			for dir, err := range ocfl.Objects(ctx, path) {
				load := func(ctx context.Context) (*foxml.Document, error) {
					if err != nil {
						return nil, err
					}
					return s.load(ctx, dir, acls)
				}
				if !yield(foxml.Item{Name: dir, Load: load}) {
					return
				}
			}
		}
	}
}

// Closed reports, once, whether an item that has been loaded is under a WebAC ACL.
func (s *Source) Closed(name string) bool {
	_, closed := s.closed.LoadAndDelete(name)
	return closed
}

func (s *Source) load(ctx context.Context, dir string, acls *acls) (*foxml.Document, error) {
	o, err := ocfl.Open(ctx, dir)
	if err != nil && acls.root != "" && ocfl.Interrupted(acls.root) {
		return nil, fmt.Errorf("%w. An export to this root is running or was interrupted: let it finish, or run it again", err)
	} else if err != nil {
		return nil, err
	}
	record, err := Read(ctx, o)
	if err != nil {
		return nil, fmt.Errorf("%.200s: %w", o.ID, err)
	}
	doc := &foxml.Document{Record: record}
	if record.State == repository.Active {
		if reason := acls.whyClosed(ctx, o, s.IgnoreACLs); reason != "" {
			record.State, doc.Warning = repository.Inactive, fmt.Sprintf("it is imported as Inactive: %.400s", printable(reason))
		}
	}
	if s.IgnoreACLs {
		return doc, nil
	}
	holder, err := acls.over(o)
	if holder != "" {
		// Only administrators see an inactive object, whatever the policy says.
		if record.State == repository.Active {
			record.State = repository.Inactive
		}
		record.Extra = append(record.Extra, repository.Property{Name: aclProperty, Value: printable(holder)})
		s.closed.Store(dir, true)
	}
	return doc, err
}

// acls finds the WebAC ACL that governs a resource: its own, or that of its nearest ancestor in the storage root.
type acls struct {
	root   string // empty for an object on its own
	layout *ocfl.Layout
	all    func() (map[string]bool, error) // for a root without a layout
	top    func() (bool, error)            // the repository's own, which every object asks for
}

func newACLs(ctx context.Context, root string) *acls {
	a := &acls{root: root}
	if root != "" {
		a.layout, _ = ocfl.ReadLayout(root) // without one, all objects are looked at
	}
	a.top = sync.OnceValues(func() (bool, error) { return a.has(repositoryID) })
	a.all = sync.OnceValues(func() (map[string]bool, error) {
		holders := map[string]bool{}
		for dir, err := range ocfl.Objects(ctx, root) {
			var o *ocfl.Object
			if err == nil {
				o, err = ocfl.Peek(dir)
			}
			if err != nil {
				holders[ocfl.ClaimedID(dir)] = true
			} else if aclOf(o) != "" {
				holders[o.ID] = true
			}
		}
		return holders, ctx.Err()
	})
	return a
}

// over returns the ID of the resource whose ACL governs an object, or "".
func (a *acls) over(o *ocfl.Object) (string, error) {
	if aclOf(o) != "" {
		return o.ID, nil
	}
	for id := o.ID; a.root != "" && strings.HasPrefix(id, repositoryID+"/"); {
		id = id[:strings.LastIndexByte(id, '/')]
		has := a.top
		if id != repositoryID {
			has = func() (bool, error) { return a.has(id) }
		}
		if found, err := has(); err != nil || found {
			return id, err
		}
	}
	return "", nil
}

// has counts a damaged object as having an ACL, since it may.
func (a *acls) has(id string) (bool, error) {
	if a.layout == nil {
		holders, err := a.all()
		return holders[id], err
	}
	o, err := a.peek(id)
	return !errors.Is(err, errNotInRoot) && (err != nil || aclOf(o) != ""), nil
}

var errNotInRoot = errors.New("the storage root's layout leads to no such object")

func (a *acls) peek(id string) (*ocfl.Object, error) {
	if a.layout == nil {
		return nil, errNotInRoot
	}
	dir, err := a.layout.Dir(id)
	if err != nil {
		return nil, errNotInRoot
	} else if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil, errNotInRoot
	}
	return ocfl.Peek(dir)
}
