package sqlstore

import (
	"bytes"
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
)

// maxSmall is part of the format: a version's size tells where its content is.
// Small content rides in the transaction, where a file would cost several syncs.
const maxSmall = 64 << 10

// staged is content that is ready for a version to refer to it.
type staged struct {
	blob.Ref
	small  []byte
	digest repository.Digest
}

// stage reads content to its end. It computes digest, and checks it if it has a value.
func (s *Store) stage(ctx context.Context, r io.Reader, digest repository.Digest) (*staged, error) {
	var declared *digestReader
	if h := digest.Algorithm.New(); h != nil {
		declared = &digestReader{r: r, hash: h, digest: digest}
		r = declared
	}
	var head bytes.Buffer
	head.Grow(8 << 10)
	if _, err := head.ReadFrom(io.LimitReader(r, maxSmall+1)); err != nil {
		return nil, err
	}
	content := &staged{digest: digest}
	if head.Len() <= maxSmall {
		content.small = head.Bytes()
		content.Ref = blob.Ref{SHA256: sum(content.small), Size: int64(head.Len())}
	} else {
		var err error
		if content.Ref, err = s.blobs.Put(ctx, io.MultiReader(&head, r)); err != nil {
			return nil, err
		}
	}
	if declared != nil {
		content.digest = declared.digest
	}
	return content, nil
}

func sum(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// digestReader fails in place of ending if what it read is not what was declared.
type digestReader struct {
	r      io.Reader
	hash   hash.Hash
	digest repository.Digest
}

func (d *digestReader) Read(p []byte) (int, error) {
	n, err := d.r.Read(p)
	d.hash.Write(p[:n])
	if err == io.EOF {
		found := hex.EncodeToString(d.hash.Sum(nil))
		if d.digest.Value != "" && d.digest.Value != found {
			return n, repository.Errorf(repository.ErrInvalid,
				"checksum mismatch: the content's %s is %s, but %s was declared", d.digest.Algorithm, found, d.digest.Value)
		}
		d.digest.Value = found
	}
	return n, err
}

// keep makes sure, inside the transaction that refers to it, that content is there.
func (s *Store) keep(t *transaction, content *staged) error {
	if content.Size <= maxSmall {
		// The update mends a damaged copy.
		return t.exec(`INSERT INTO contents (sha256, data) VALUES ($1, $2)
			ON CONFLICT (sha256) DO UPDATE SET data = excluded.data WHERE contents.data <> excluded.data`, content.SHA256, content.small)
	}
	// The clean-up cannot run during this transaction, but may have run just before it.
	_, err := s.blobs.Stat(t.ctx, content.SHA256)
	if errors.Is(err, repository.ErrNotFound) {
		return repository.Errorf(repository.ErrUnavailable, "a clean-up removed the content before it was committed; nothing was changed, so try again")
	}
	return err
}

// Open implements repository.Store.
func (s *Store) Open(ctx context.Context, pid repository.PID, ds *repository.Datastream) (repository.Content, error) {
	if len(ds.SHA256) != 2*sha256.Size {
		return nil, repository.Errorf(repository.ErrExternal, "the content of %s/%s is at a URL", pid, ds.ID)
	}
	if ds.Size > maxSmall {
		return s.blobs.Open(ctx, blob.Ref{SHA256: ds.SHA256, Size: ds.Size})
	}
	data, found := s.cache.contents.Get(ds.SHA256)
	if !found {
		var err error
		if data, err = checkSmall(s.db.queryRow(ctx, selectSmall, ds.SHA256), ds.SHA256); err != nil {
			return nil, fmt.Errorf("%s/%s: %w", pid, ds.VersionID, s.db.explain(err))
		}
		if !noCache(ctx) {
			s.cache.contents.Set(ds.SHA256, data)
		}
	}
	content := new(smallContent)
	content.Reset(data)
	return content, nil
}

const selectSmall = `SELECT data FROM contents WHERE sha256 = $1`

func checkSmall(r row, want string) ([]byte, error) {
	var data []byte
	switch err := r.Scan(&data); {
	case errors.Is(err, sql.ErrNoRows):
		return nil, repository.Errorf(repository.ErrDamaged, "the stored content is missing")
	case err != nil:
		return nil, err
	case sum(data) != want:
		return nil, repository.Errorf(repository.ErrDamaged, "the stored content no longer matches its checksum")
	}
	return data, nil
}

type smallContent struct{ bytes.Reader }

func (*smallContent) Close() error { return nil }

// CheckRead implements repository.Store. This store does not know callers.
func (*Store) CheckRead(context.Context, repository.PID, repository.DSID) error { return nil }
