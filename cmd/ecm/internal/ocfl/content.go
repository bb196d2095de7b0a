package ocfl

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// large is the size from which content is worth reading only once.
const large = 1 << 20

func sum(algorithm repository.Algorithm, data []byte) string {
	h := algorithm.New()
	h.Write(data)
	return hex.EncodeToString(h.Sum(nil))
}

// Checksum returns a digest of the inventory with its algorithm.
func (o *Object) Checksum(digest string) repository.Digest {
	return repository.Digest{Algorithm: o.algorithm(), Value: strings.ToLower(digest)}
}

// Expect adds a checksum that the content with this digest must match too.
func (o *Object) Expect(digest string, checksum repository.Digest) {
	if checksum != o.Checksum(digest) && checksum.Algorithm.New() != nil && !slices.Contains(o.expected[digest], checksum) {
		o.expected[digest] = append(o.expected[digest], checksum)
		delete(o.checked, o.contentPath(digest))
	}
}

func (o *Object) contentPath(digest string) string {
	if paths := o.Manifest[digest]; len(paths) > 0 {
		return paths[0]
	}
	return ""
}

// Size returns the size of the content with this digest.
func (o *Object) Size(digest string) (int64, error) {
	path := o.contentPath(digest)
	if !filepath.IsLocal(path) {
		return 0, fmt.Errorf("the inventory has no content for the digest %.12s…", digest)
	}
	info, err := os.Stat(filepath.Join(o.dir, path))
	if err != nil {
		return 0, contentError(path, err)
	}
	return info.Size(), nil
}

// ReadFile returns the content with this digest, checked, or repository.ErrTooLarge past limit bytes.
func (o *Object) ReadFile(digest string, limit int64) ([]byte, error) {
	path := o.contentPath(digest)
	content, err := o.open(context.Background(), path, digest, repository.Digest{})
	if err != nil {
		return nil, err
	}
	defer content.Close()
	data, err := io.ReadAll(repository.Limit(content, limit, path))
	o.checked[path] = err == nil
	return data, err
}

// Stream returns the way to content that the caller will read to its end. The read
// fails there unless every checksum matches, but for the one that the caller checks itself.
func (o *Object) Stream(digest string, callerChecks repository.Digest) (repository.Opener, error) {
	size, err := o.Size(digest)
	if err != nil {
		return nil, err
	}
	path := o.contentPath(digest)
	if size >= large {
		o.checked[path] = true
	}
	return func(ctx context.Context) (io.ReadCloser, error) { return o.open(ctx, path, digest, callerChecks) }, nil
}

// Verify checks all content, except for what has been read and for large files that are to be streamed.
func (o *Object) Verify(ctx context.Context) error {
	for _, digest := range slices.Sorted(maps.Keys(o.Manifest)) {
		for _, path := range o.Manifest[digest] {
			if o.checked[path] {
				continue
			}
			content, err := o.open(ctx, path, digest, repository.Digest{})
			if err != nil {
				return err
			}
			_, err = io.Copy(io.Discard, content)
			if err := errors.Join(err, content.Close()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (o *Object) open(ctx context.Context, path, digest string, except repository.Digest) (io.ReadCloser, error) {
	if !filepath.IsLocal(path) {
		return nil, fmt.Errorf("the inventory has no content for the digest %.12s…", digest)
	}
	file, err := os.Open(filepath.Join(o.dir, path))
	if err != nil {
		return nil, contentError(path, err)
	}
	r := &checkingReader{ctx: ctx, file: file, path: path}
	for _, checksum := range append([]repository.Digest{o.Checksum(digest)}, o.expected[digest]...) {
		if checksum != except {
			r.checks = append(r.checks, check{checksum, checksum.Algorithm.New()})
		}
	}
	return r, nil
}

func contentError(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return repository.Errorf(repository.ErrDamaged, "%s is missing", path)
	}
	return err
}

// checkingReader fails in place of ending if what it read does not match its checksums.
type checkingReader struct {
	ctx    context.Context
	file   *os.File
	path   string
	checks []check
}

type check struct {
	want repository.Digest
	hash hash.Hash
}

func (r *checkingReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.file.Read(p)
	for _, c := range r.checks {
		c.hash.Write(p[:n])
		if err != io.EOF {
			continue
		}
		if found := hex.EncodeToString(c.hash.Sum(nil)); found != c.want.Value {
			return n, repository.Errorf(repository.ErrDamaged, "%s is damaged: its %s is %.12s…, but %.12s… was recorded", r.path, c.want.Algorithm, found, c.want.Value)
		}
	}
	return n, err
}

func (r *checkingReader) Close() error { return r.file.Close() }
