package sqlstore

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// Purge implements repository.Store.
func (s *Store) Purge(ctx context.Context, pid repository.PID) error {
	return s.update(ctx, string(pid), func(t *transaction) error {
		p, err := t.profile(pid)
		if err != nil {
			return err
		}
		return t.deleteObject(pid, p)
	})
}

// PurgeVersions implements repository.Store.
func (s *Store) PurgeVersions(ctx context.Context, pid repository.PID, id repository.DSID, start, end time.Time) ([]time.Time, error) {
	var purged []time.Time
	err := s.update(ctx, string(pid), func(t *transaction) error {
		purged = nil
		return s.edit(t, pid, func(p *profile) error {
			at, found := p.find(id)
			if !found {
				return repository.NoDatastream(pid, id)
			}
			rows, err := t.query(selectVersions, string(pid), string(id))
			versions, err := collect(rows, err, scanVersion(pid))
			if err != nil {
				return err
			}
			var newest *storedVersion
			for _, v := range versions {
				created := timeOf(v.Created)
				if created.Before(start) || !end.IsZero() && created.After(end) {
					if newest == nil {
						newest = v.storedVersion
					}
					continue
				}
				purged = slices.Insert(purged, 0, created)
				if err := t.exec(`DELETE FROM versions WHERE pid = $1 AND dsid = $2 AND seq = $3`, string(pid), string(id), v.seq); err != nil {
					return err
				}
			}
			if len(purged) == 0 {
				return nil
			}
			p.touch(0)
			if newest == nil {
				p.Datastreams = slices.Delete(p.Datastreams, at, at+1)
			} else {
				p.Datastreams[at].Current = *newest
			}
			if id == repository.RelsExt {
				links, err := s.linksAt(t, pid, newest)
				p.Models, p.Extends = links.Models, links.Extends
				return err
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return purged, nil
}

// linksAt reads the version of RELS-EXT that a purge has made current, if any is left.
func (s *Store) linksAt(t *transaction, pid repository.PID, v *storedVersion) (repository.Links, error) {
	if v == nil || v.SHA256 == "" {
		return repository.Links{}, nil
	}
	if v.Size <= maxSmall {
		data, err := t.readSmall(v.SHA256)
		if err != nil {
			return repository.Links{}, err
		}
		return repository.ReadLinks(pid, data)
	}
	content, err := s.blobs.Open(t.ctx, blob.Ref{SHA256: v.SHA256, Size: v.Size})
	if err != nil {
		return repository.Links{}, err
	}
	return s.readLinks(pid, content)
}

func (s *Store) readLinks(pid repository.PID, content io.ReadCloser) (repository.Links, error) {
	defer content.Close()
	data, err := io.ReadAll(repository.Limit(content, s.options.MaxXMLSize, "RELS-EXT"))
	if err != nil {
		return repository.Links{}, err
	}
	return repository.ReadLinks(pid, data)
}
