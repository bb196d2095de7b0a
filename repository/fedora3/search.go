package fedora3

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/dsmethods/ecm/repository"
)

// index is every object's PID and label. Fedora's search knows no order and
// cannot start behind a PID, so paging needs the whole list.
type index struct {
	latest  atomic.Pointer[listing]
	changes atomic.Int64 // counts the writes that outdate it
	reading singleflight.Group
}

type listing struct {
	entries []entry // by PID
	read    time.Time
	changes int64
}

type entry struct {
	pid   repository.PID
	label string
}

// pagingAge lets a walk through a large repository go on without reading the list again and again.
const pagingAge = time.Hour

func findQuery() url.Values {
	return url.Values{"resultFormat": {"xml"}, "pid": {"true"}, "label": {"true"}, "maxResults": {"1000"}}
}

func (s *Store) entries(ctx context.Context, maxAge time.Duration) ([]entry, error) {
	changes := s.index.changes.Load()
	if l := s.index.latest.Load(); l != nil && l.changes == changes && time.Since(l.read) < maxAge {
		return l.entries, nil
	}
	// Others may be waiting for the same list, so it does not end with this caller.
	flight := s.index.reading.DoChan(strconv.FormatInt(changes, 10), func() (any, error) {
		entries, err := s.findAll(AsService(context.WithoutCancel(ctx)))
		if err == nil {
			s.index.latest.Store(&listing{entries, time.Now(), changes})
		}
		return entries, err
	})
	select {
	case result := <-flight:
		return result.Val.([]entry), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// findAll reads all pages at once, because Fedora forgets a search that rests for a minute or two.
func (s *Store) findAll(ctx context.Context) ([]entry, error) {
	var entries []entry
	query := findQuery()
	query.Set("terms", "*")
	for {
		root, err := s.document(ctx, request{path: "/objects", query: query, about: "the list of objects"}, "result")
		if err != nil {
			return nil, err
		}
		for _, fields := range root.FindElements("resultList/objectFields") {
			pid, err := repository.ParsePID(strings.TrimSpace(text(fields, "pid")))
			if err != nil {
				return nil, garbled(err)
			}
			entries = append(entries, entry{pid, text(fields, "label")})
		}
		token := root.FindElement("listSession/token")
		if token == nil || token.Text() == "" {
			slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.pid, b.pid) })
			return slices.CompactFunc(entries, func(a, b entry) bool { return a.pid == b.pid }), nil
		}
		query.Set("sessionToken", token.Text())
	}
}

// Objects implements repository.Store, for a caller whom Fedora lets search.
// The objects are read with the service account: see [Store.Screen]. Those of a brief list are read in the caller's name.
func (s *Store) Objects(ctx context.Context, q repository.Query) ([]*repository.Object, error) {
	if err := s.checkSearch(ctx); err != nil {
		return nil, err
	}
	maxAge := s.options.MaxAge
	if q.After != "" {
		maxAge = max(maxAge, pagingAge)
	}
	entries, err := s.entries(ctx, maxAge)
	if err != nil {
		return nil, err
	}
	entries = entries[sort.Search(len(entries), func(i int) bool { return entries[i].pid > q.After }):]
	descends := map[repository.PID]bool{}
	read := s.Object
	if q.Brief {
		read = s.outline
	}
	var page []*repository.Object
	for len(entries) > 0 && len(page) < q.PageSize() {
		var pids []repository.PID
		together := parallel
		if q.Model == "" {
			together = min(together, q.PageSize()-len(page))
		}
		for ; len(entries) > 0 && len(pids) < together; entries = entries[1:] {
			if e := entries[0]; holdsText(e.pid, e.label, q.Text) {
				pids = append(pids, e.pid)
			}
		}
		objects, err := readObjects(ctx, pids, read)
		if err != nil {
			return nil, err
		}
		for _, object := range objects {
			if fits, err := s.hasModel(ctx, object, q.Model, descends); err != nil {
				return nil, err
			} else if fits && len(page) < q.PageSize() {
				page = append(page, object)
			}
		}
	}
	return page, nil
}

// checkSearch has the caller make a search with one result, which leaves no session open in Fedora.
func (s *Store) checkSearch(ctx context.Context) error {
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	query := findQuery()
	query.Set("query", "pid="+string(repository.FedoraObject))
	_, err := s.document(ctx, request{path: "/objects", query: query, about: "the list of objects"}, "result")
	return err
}

// readObjects leaves out those that are gone, or closed to whoever reads.
func readObjects(ctx context.Context, pids []repository.PID, read func(context.Context, repository.PID) (*repository.Object, error)) ([]*repository.Object, error) {
	objects := make([]*repository.Object, len(pids))
	var reads errgroup.Group
	for i, pid := range pids {
		reads.Go(func() (err error) {
			if objects[i], err = read(ctx, pid); refused(err) || errors.Is(err, repository.ErrNotFound) {
				return nil
			}
			return err
		})
	}
	err := reads.Wait()
	return slices.DeleteFunc(objects, func(o *repository.Object) bool { return o == nil }), err
}

// hasModel remembers in descends which models are, or extend, the wanted one.
func (s *Store) hasModel(ctx context.Context, object *repository.Object, wanted repository.PID, descends map[repository.PID]bool) (bool, error) {
	if wanted == "" || wanted == repository.FedoraObject {
		return true, nil
	}
	for _, model := range object.Models {
		if _, known := descends[model]; !known {
			line := []repository.PID{model}
			for i := 0; i < len(line) && !slices.Contains(line, wanted); i++ {
				found, err := readObjects(ctx, line[i:i+1], s.Object)
				if err != nil {
					return false, err
				}
				for _, o := range found {
					line = append(line, slices.DeleteFunc(slices.Clone(o.Extends), func(p repository.PID) bool { return slices.Contains(line, p) })...)
				}
			}
			descends[model] = slices.Contains(line, wanted)
		}
		if descends[model] {
			return true, nil
		}
	}
	return false, nil
}
