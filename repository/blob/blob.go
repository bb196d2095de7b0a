// Package blob keeps content under its SHA-256.
//
// Equal bytes are kept once, and a name can only ever mean one content, so a
// blob needs no lock and can be checked at any time. A blob is durable before
// Put returns; nothing refers to it until the caller records its [Ref].
package blob

import (
	"context"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// Ref names a blob.
type Ref struct {
	SHA256 string // lower-case hex
	Size   int64
}

// Info is what a listing knows of a blob.
type Info struct {
	Ref
	Written time.Time // the last time that it was put
}

// Store is a place for blobs. Its methods are safe for concurrent use, also by several processes.
type Store interface {
	// Put stores all of r. If r fails it returns that error and leaves nothing behind.
	// Putting a blob again renews its Written time and mends a damaged copy.
	Put(ctx context.Context, r io.Reader) (Ref, error)
	// Open returns a blob that checks itself as it is read, or ErrDamaged if it is missing.
	Open(ctx context.Context, ref Ref) (repository.Content, error)
	// Stat describes a blob, or gives ErrNotFound.
	Stat(ctx context.Context, sha256 string) (Info, error)
	// List yields every blob, in no particular order.
	List(ctx context.Context) iter.Seq2[Info, error]
	// Remove deletes a blob. A missing one is no error.
	Remove(ctx context.Context, sha256 string) error
	// Sweep deletes what Puts that died before the given time left behind, and counts it.
	Sweep(ctx context.Context, before time.Time) (int, error)
	// Owner returns the name that SetOwner has left, or "".
	Owner(ctx context.Context) (string, error)
	// SetOwner notes whose blobs these are.
	SetOwner(ctx context.Context, id string) error
}

// The names that a store uses beside those of blobs.
const (
	incoming  = "incoming"
	ownerName = "store-id"
)

func (r Ref) checkSize(found int64) error {
	if found != r.Size {
		return damaged(fmt.Sprintf("has %d bytes and should have %d", found, r.Size), nil)
	}
	return nil
}

func damaged(what string, cause error) error {
	return &repository.Error{Kind: repository.ErrDamaged, Detail: "the stored content " + what, Cause: cause}
}
