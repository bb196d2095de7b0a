package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// arrival is a record whose content is staged, ready for one transaction.
type arrival struct {
	pid       repository.PID
	profile   profile
	histories map[repository.DSID][]storedVersion
	contents  []*staged
	entry     *indexEntry // nil if the transaction has to make it
	pristine  bool
}

// Ingest implements repository.Store. It fills in missing times and version IDs.
func (s *Store) Ingest(ctx context.Context, r *repository.Record) error {
	exists := repository.Errorf(repository.ErrExists, "there is an object %s already", r.PID)
	absent := func(_ *profile, err error) error {
		if err == nil {
			return exists
		} else if errors.Is(err, repository.ErrNotFound) {
			return nil
		}
		return err
	}
	if err := absent(s.profile(ctx, r.PID)); err != nil {
		return s.db.explain(err)
	}
	a, err := s.receive(ctx, r, nil)
	if err != nil {
		return err
	}
	return s.update(ctx, string(r.PID), along(ctx, func(t *transaction) error {
		if err := absent(t.profile(r.PID)); err != nil {
			return err
		}
		return s.insert(t, a)
	}))
}

// Replace swaps an object and its whole history for r. It gives ErrConflict
// unless the object was last changed at modified.
func (s *Store) Replace(ctx context.Context, r *repository.Record, modified time.Time) error {
	rows, err := s.db.query(ctx, `SELECT seq, detail FROM versions WHERE pid = $1`, string(r.PID))
	versions, err := collect(rows, err, scanVersion(r.PID))
	if err != nil {
		return s.db.explain(err)
	}
	held := map[string]int64{}
	for _, v := range versions {
		held[v.SHA256] = v.Size
	}
	a, err := s.receive(ctx, r, held)
	if err != nil {
		return err
	}
	return s.update(ctx, string(r.PID), func(t *transaction) error {
		p, err := t.profile(r.PID)
		if err != nil {
			return err
		}
		if p.Modified != modified.UnixMilli() {
			return repository.Errorf(repository.ErrConflict, "%s changed while it was being replaced", r.PID)
		}
		if err := t.deleteObject(r.PID, p); err != nil {
			return err
		}
		return s.insert(t, a)
	})
}

// receive stages a record's content, except for what the object holds already.
func (s *Store) receive(ctx context.Context, r *repository.Record, held map[string]int64) (*arrival, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	created := cmp.Or(r.Created, time.Now())
	a := &arrival{pid: r.PID, histories: map[repository.DSID][]storedVersion{}, profile: profile{
		Label: r.Label, Owner: r.Owner, State: cmp.Or(r.State, repository.Active),
		Created: created.UnixMilli(), Modified: cmp.Or(r.Modified, created).UnixMilli(),
	}}
	for _, extra := range r.Extra {
		a.profile.Extra = append(a.profile.Extra, [2]string{extra.Name, extra.Value})
	}
	for _, ds := range r.Datastreams {
		if err := s.receiveDatastream(ctx, a, ds, held); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(a.profile.Datastreams, func(x, y storedDatastream) int { return cmp.Compare(x.ID, y.ID) })
	// In one order, so that two objects that share content cannot wait for each other's rows.
	slices.SortFunc(a.contents, func(x, y *staged) int { return cmp.Compare(x.SHA256, y.SHA256) })
	if held != nil {
		return a, nil // not all of its content is staged
	}
	var err error
	a.entry, err = s.makeEntry(ctx, a.pid, &a.profile, a.readSmall)
	return a, err
}

func (a *arrival) readSmall(sha256 string) ([]byte, error) {
	at, _ := slices.BinarySearchFunc(a.contents, sha256, func(c *staged, sum string) int { return cmp.Compare(c.SHA256, sum) })
	return a.contents[at].small, nil
}

func (s *Store) receiveDatastream(ctx context.Context, a *arrival, ds repository.RecordedDatastream, held map[string]int64) error {
	stored := storedDatastream{
		ID: ds.ID, Group: ds.Group, State: cmp.Or(ds.State, repository.Active), Unversioned: !ds.Versionable, Next: nextNumber(ds),
	}
	for i, recorded := range ds.Versions {
		v := recorded.Version
		if v.VersionID == "" {
			v.VersionID = versionID(ds.ID, stored.Next)
			stored.Next++
		}
		if v.Created.IsZero() {
			v.Created = timeOf(max(a.profile.Created, stored.Current.Created+1))
		}
		if size, found := held[v.SHA256]; found && v.SHA256 != "" {
			v.Size = size
		} else if err := s.receiveContent(ctx, a, ds.Group, &v, recorded.Open); err != nil {
			return within(ds.ID, v.VersionID, err)
		}
		stored.Current = storeVersion(&v)
		a.histories[ds.ID] = append(a.histories[ds.ID], stored.Current)

		if ds.ID == repository.RelsExt && i == len(ds.Versions)-1 && recorded.Open != nil {
			content, err := recorded.Open(ctx)
			if err != nil {
				return err
			}
			links, err := s.readLinks(a.pid, content)
			if err != nil {
				return within(ds.ID, v.VersionID, err)
			}
			a.profile.Models, a.profile.Extends = links.Models, links.Extends
		}
	}
	stored.Next = max(stored.Next, int64(len(ds.Versions)))
	a.profile.Datastreams = append(a.profile.Datastreams, stored)
	return nil
}

func (s *Store) receiveContent(ctx context.Context, a *arrival, group repository.ControlGroup, v *repository.Version, open repository.Opener) error {
	if open == nil || !group.Stored() {
		v.SHA256 = ""
		return nil
	}
	r, err := open(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	digest := v.Digest
	// Fedora hashed another form of inline XML than the one it wrote down.
	unchecked := group == repository.Inline && digest.Value != ""
	if unchecked {
		digest = repository.Digest{}
	}
	content, err := s.stage(ctx, r, digest)
	if err != nil {
		return err
	}
	if v.SHA256 != "" && v.SHA256 != content.SHA256 {
		return repository.Errorf(repository.ErrInvalid, "checksum mismatch: the content's SHA-256 is %s, but was %s at its source", content.SHA256, v.SHA256)
	}
	if !unchecked {
		v.Digest = content.digest
	}
	v.Size, v.SHA256, v.Location = content.Size, content.SHA256, ""
	a.contents = append(a.contents, content)
	return nil
}

// within adds the place to an error, in the words that a caller sees too.
func within(id repository.DSID, version repository.VersionID, err error) error {
	place := fmt.Sprintf("datastream %s, version %s: ", id, version)
	if known, ok := errors.AsType[*repository.Error](err); ok {
		return &repository.Error{Kind: known.Kind, Detail: place + known.Detail, Cause: known.Cause}
	}
	return fmt.Errorf("%s%w", place, err)
}

// nextNumber is beyond the number in any of the datastream's version IDs.
func nextNumber(ds repository.RecordedDatastream) (next int64) {
	for _, v := range ds.Versions {
		digits := v.VersionID[strings.LastIndexByte(string(v.VersionID), '.')+1:]
		if n, err := strconv.ParseUint(string(digits), 10, 60); err == nil {
			next = max(next, int64(n)+1)
		}
	}
	return next
}

func (s *Store) insert(t *transaction, a *arrival) error {
	t.changedModel = t.changedModel || a.profile.isModel()
	for _, content := range a.contents {
		if err := s.keep(t, content); err != nil {
			return err
		}
	}
	pristine := 0
	if a.pristine {
		pristine = 1
	}
	if err := t.exec(`INSERT INTO objects (pid, search, pristine, profile, revision) VALUES ($1, $2, $3, $4, 1)`,
		string(a.pid), a.profile.searchText(a.pid), pristine, encodeProfile(&a.profile)); err != nil {
		return err
	}
	for id, history := range a.histories {
		for seq := range history {
			if err := t.insertVersion(a.pid, id, int64(seq), &history[seq]); err != nil {
				return err
			}
		}
	}
	if err := t.insertFacts(a.pid, &a.profile); err != nil {
		return err
	}
	if a.entry == nil {
		return s.refreshEntry(t, a.pid)
	}
	return t.putEntry(a.entry)
}
