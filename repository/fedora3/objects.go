package fedora3

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
	"github.com/dsmethods/ecm/repository/spool"
)

// manageObject makes a change that may show in the list of objects.
func (s *Store) manageObject(ctx context.Context, pid repository.PID, r request) error {
	defer s.index.changes.Add(1)
	defer s.changed(pid)
	r.path, r.about = objectPath(pid), string(pid)
	_, err := s.fetch(ctx, r)
	return err
}

func (s *Store) exists(ctx context.Context, pid repository.PID) (bool, error) {
	_, err := s.profile(ctx, request{path: objectPath(pid), query: asXML(), about: string(pid)}, "objectProfile")
	if errors.Is(err, repository.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Ingest implements repository.Store, in the caller's name.
func (s *Store) Ingest(ctx context.Context, r *repository.Record) error {
	if err := r.Check(); err != nil {
		return err
	}
	record, err := checkedRecord(ctx, r)
	if err != nil {
		return err
	}
	body := &spool.Buffer{Dir: s.options.TempDir}
	defer body.Close()
	if err := foxml.Write(ctx, body, record, foxml.WriteOptions{}); err != nil {
		return err
	}
	err = s.manageObject(ctx, r.PID, request{verb: http.MethodPost, header: http.Header{"Content-Type": {"text/xml"}}, body: body.Reader()})
	if errors.Is(err, errFailed) || errors.Is(err, repository.ErrConflict) {
		// Fedora has no status of its own for this.
		if taken, _ := s.exists(ctx, r.PID); taken {
			return repository.Errorf(repository.ErrExists, "there is an object %s already", r.PID)
		}
	}
	return err
}

// checkedRecord checks the digests of managed content. It drops the values for inline XML, of which Fedora hashes another form.
func checkedRecord(ctx context.Context, r *repository.Record) (*repository.Record, error) {
	record := &repository.Record{Properties: r.Properties}
	for _, ds := range r.Datastreams {
		ds.Versions = slices.Clone(ds.Versions)
		for i, v := range ds.Versions {
			if ds.Group == repository.Inline {
				ds.Versions[i].Digest.Value = ""
			} else if v.Open != nil && v.Digest.Value != "" {
				content, err := v.Open(ctx)
				if err != nil {
					return nil, err
				}
				_, err = copyChecked(io.Discard, content, v.Digest)
				if err := errors.Join(err, content.Close()); err != nil {
					return nil, err
				}
			}
		}
		record.Datastreams = append(record.Datastreams, ds)
	}
	return record, nil
}

// Modify implements repository.Store, in the caller's name.
func (s *Store) Modify(ctx context.Context, m repository.Modification) (*repository.Object, error) {
	if err := m.Check(); err != nil {
		return nil, err
	}
	query := url.Values{"logMessage": {m.Message}}
	for name, value := range map[string]*string{"label": m.Label, "ownerId": m.Owner, "state": (*string)(m.State)} {
		if value != nil {
			query.Set(name, *value)
		}
	}
	if !m.NotAfter.IsZero() {
		query.Set("lastModifiedDate", repository.FormatTime(m.NotAfter))
	}
	if err := s.manageObject(ctx, m.PID, request{verb: http.MethodPut, query: query}); err != nil {
		return nil, err
	}
	return s.Object(ctx, m.PID)
}

// Purge implements repository.Store, in the caller's name.
func (s *Store) Purge(ctx context.Context, pid repository.PID) error {
	return s.manageObject(ctx, pid, request{verb: http.MethodDelete})
}

// PurgeVersions implements repository.Store, in the caller's name.
func (s *Store) PurgeVersions(ctx context.Context, pid repository.PID, id repository.DSID, start, end time.Time) ([]time.Time, error) {
	query := url.Values{}
	for name, bound := range map[string]time.Time{"startDT": start, "endDT": end} {
		if !bound.IsZero() {
			query.Set(name, repository.FormatTime(bound))
		}
	}
	defer s.changed(pid)
	reply, err := s.fetch(ctx, request{verb: http.MethodDelete, path: datastreamPath(pid, id), query: query, about: nameOf(pid, id)})
	if err != nil || len(reply) == 0 {
		return nil, err
	}
	var purged []time.Time
	if err := json.Unmarshal(reply, &purged); err != nil {
		return nil, garbled(err)
	}
	slices.SortFunc(purged, time.Time.Compare)
	return purged, nil
}

// NextPIDs implements repository.Store, in the caller's name.
func (s *Store) NextPIDs(ctx context.Context, namespace string, n int) ([]repository.PID, error) {
	var pids []repository.PID
	for len(pids) < n {
		query := url.Values{"format": {"xml"}, "namespace": {namespace}, "numPIDs": {strconv.Itoa(n - len(pids))}}
		root, err := s.document(ctx, request{verb: http.MethodPost, path: "/objects/nextPID", query: query, about: "new PIDs"}, "pidList")
		if err != nil {
			return nil, err
		}
		given := root.SelectElements("pid")
		if len(given) == 0 {
			return nil, garbled(errors.New("the list of PIDs is empty"))
		}
		for _, e := range given {
			pid, err := repository.ParsePID(strings.TrimSpace(e.Text()))
			if err != nil {
				return nil, garbled(err)
			}
			// Fedora's counter need not know of PIDs that were chosen at ingest.
			if taken, err := s.exists(ctx, pid); err != nil {
				return nil, err
			} else if !taken {
				pids = append(pids, pid)
			}
		}
	}
	return pids, nil
}
