package sqlstore

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/dsmethods/ecm/repository"
)

// Write implements repository.Store.
func (s *Store) Write(ctx context.Context, w repository.Write) (*repository.Datastream, error) {
	current, err := s.precheck(ctx, &w)
	if err != nil {
		return nil, err
	}
	version := w.Version
	version.Size, version.SHA256 = 0, ""
	var content *staged
	var links repository.Links
	switch {
	case !w.Group.Stored():
	case w.Content == nil && (current.Location != "" || w.Digest == current.Digest):
		// Only properties change. The expectation keeps this from undoing a write that races with it.
		w.Expect = repository.Expect(current)
		version.Size, version.SHA256, version.Location = current.Size, current.SHA256, current.Location
	default:
		if content, links, err = s.stageWrite(ctx, &w, current); err != nil {
			return nil, err
		}
		version.Size, version.SHA256, version.Digest, version.Location = content.Size, content.SHA256, content.digest, ""
	}

	var written repository.Datastream
	var edited []byte
	epoch := s.cache.epoch(w.PID).Load()
	err = s.update(ctx, string(w.PID), along(ctx, func(t *transaction) error {
		defer func() { edited = t.edited }()
		return s.edit(t, w.PID, func(p *profile) error {
			ds, err := p.addVersion(&w, &version)
			if err != nil {
				return err
			}
			if content != nil {
				if w.ID == repository.RelsExt {
					p.Models, p.Extends = links.Models, links.Extends
				}
				if err := s.keep(t, content); err != nil {
					return err
				}
			}
			written = ds.at(&ds.Current)
			return t.insertVersion(w.PID, w.ID, ds.Next-1, &ds.Current)
		})
	}))
	if err != nil {
		return nil, err
	}
	// What was written is soon read. The update moved the epoch on by one, and any other change moves it further.
	if p, err := decodeProfile(w.PID, edited); err == nil && !noCache(ctx) {
		s.remember(w.PID, p, epoch+1)
	}
	return &written, nil
}

// precheck refuses a hopeless write before its content is read, and returns the current datastream, if any.
func (s *Store) precheck(ctx context.Context, w *repository.Write) (*repository.Datastream, error) {
	for fresh := false; ; fresh = true {
		object, err := s.Object(ctx, w.PID)
		if err != nil {
			return nil, err
		}
		current, _ := object.Datastream(w.ID)
		if err = w.Check(current); err == nil || fresh {
			return current, err
		}
		s.cache.forget(w.PID) // another process may have written a moment ago
	}
}

func (s *Store) stageWrite(ctx context.Context, w *repository.Write, current *repository.Datastream) (_ *staged, links repository.Links, err error) {
	r := w.Content
	if r == nil {
		// A new checksum for the content that is there.
		kept, err := s.Open(ctx, w.PID, current)
		if err != nil {
			return nil, links, err
		}
		defer kept.Close()
		r, w.Expect = kept, repository.Expect(current)
	}
	if w.NeedsXML() {
		data, err := io.ReadAll(repository.Limit(repository.Metered(ctx, r, repository.AsBytes), s.options.MaxXMLSize, "the inline XML of "+string(w.ID)))
		if err != nil {
			return nil, links, err
		}
		if err := repository.CheckContent(w.PID, w.ID, data, s.options.MaxXMLDepth); err != nil {
			return nil, links, err
		}
		if w.ID == repository.RelsExt {
			if links, err = repository.ReadLinks(w.PID, data); err != nil {
				return nil, links, err
			}
		}
		r = bytes.NewReader(data)
	}
	content, err := s.stage(ctx, r, w.Digest)
	return content, links, err
}

// addVersion is the compare-and-swap: it checks w against the profile as it stands under the lock.
func (p *profile) addVersion(w *repository.Write, version *repository.Version) (*storedDatastream, error) {
	at, found := p.find(w.ID)
	var current *repository.Datastream
	var notBefore int64
	if found {
		current = new(p.Datastreams[at].at(&p.Datastreams[at].Current))
		notBefore = current.Created.UnixMilli() + 1
	}
	if err := w.Check(current); err != nil {
		return nil, err
	}
	if !found {
		p.Datastreams = slices.Insert(p.Datastreams, at, storedDatastream{ID: w.ID, Group: w.Group})
	}
	ds := &p.Datastreams[at]
	ds.State, ds.Unversioned, ds.Current = w.State, !w.Versionable, storeVersion(version)
	ds.Current.ID, ds.Current.Created = versionID(w.ID, ds.Next), p.touch(notBefore)
	ds.Next++
	return ds, nil
}

func versionID(id repository.DSID, n int64) repository.VersionID {
	suffix := "." + strconv.FormatInt(n, 10)
	// FOXML allows a version's ID no more characters than a datastream's.
	stem := []rune(id)
	return repository.VersionID(string(stem[:min(len(stem), 64-len(suffix))]) + suffix)
}

// Modify implements repository.Store.
func (s *Store) Modify(ctx context.Context, m repository.Modification) (*repository.Object, error) {
	if err := m.Check(); err != nil {
		return nil, err
	}
	var object *repository.Object
	err := s.update(ctx, string(m.PID), func(t *transaction) error {
		return s.edit(t, m.PID, func(p *profile) error {
			if !m.NotAfter.IsZero() && p.Modified > m.NotAfter.UnixMilli() {
				return repository.Errorf(repository.ErrConflict, "%s changed at %s: read it again and repeat the change",
					m.PID, repository.FormatTime(timeOf(p.Modified)))
			}
			if m.Label != nil {
				p.Label = *m.Label
			}
			if m.Owner != nil {
				p.Owner = *m.Owner
			}
			if m.State != nil {
				p.State = *m.State
			}
			p.touch(0)
			object = p.object(m.PID)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return object, nil
}

const maxNewPIDs = 10_000

// NextPIDs implements repository.Store.
func (s *Store) NextPIDs(ctx context.Context, namespace string, n int) ([]repository.PID, error) {
	if n < 1 || n > maxNewPIDs {
		return nil, repository.Errorf(repository.ErrInvalid, "ask for 1 to %d PIDs at a time", maxNewPIDs)
	}
	if _, err := repository.ParsePID(namespace + ":1000000000"); err != nil {
		return nil, repository.Errorf(repository.ErrInvalid, "%.80q is not a PID namespace: use up to 53 letters, digits, '.' and '-'", namespace)
	}
	var pids []repository.PID
	err := s.update(ctx, "counter/"+namespace, func(t *transaction) error {
		var last int64
		if err := t.queryRow(`SELECT coalesce(max(last), 0) FROM counters WHERE namespace = $1`, namespace).Scan(&last); err != nil {
			return err
		}
		for pids = nil; len(pids) < n; {
			last++
			pid := repository.PID(namespace + ":" + strconv.FormatInt(last, 10))
			if _, err := t.profile(pid); errors.Is(err, repository.ErrNotFound) {
				pids = append(pids, pid)
			} else if err != nil {
				return err
			}
		}
		return t.raiseCounter(namespace, last)
	})
	if err != nil {
		return nil, err
	}
	return pids, nil
}

func (t *transaction) raiseCounter(namespace string, last int64) error {
	return t.exec(`INSERT INTO counters (namespace, last) VALUES ($1, $2)
		ON CONFLICT (namespace) DO UPDATE SET last = excluded.last WHERE counters.last < excluded.last`, namespace, last)
}
