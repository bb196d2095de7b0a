package fedora3

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"sync/atomic"
	"time"

	"github.com/dsmethods/ecm/repository"
)

// maxSmall is the size of the largest content that is held in memory to save a request. For more, one request does not count.
const maxSmall = 256 << 10

// directRead is a read of one datastream's current content that may get by with a single request.
type directRead struct {
	pid     repository.PID
	id      repository.DSID
	fetched atomic.Pointer[fetched]
}

type fetched struct {
	version *repository.Datastream
	data    []byte
}

// seenContent is what a datastream's content was when its object's profile was last read.
type seenContent struct {
	object *repository.Object
	sum    [sha256.Size]byte
	at     time.Time
}

type directReadKey struct{}

// ForContent returns a context for one caller's read of a datastream's current content, and for nothing else.
//
// In it [Store.Object] asks for the content at once, in the caller's name, in place of the profile. If the bytes
// are those that it has seen within MaxAge, it returns the object as it was then, and [Store.Open] returns
// the bytes. So the content and Fedora's consent are always current. Other stores take no notice of it.
func ForContent(ctx context.Context, pid repository.PID, id repository.DSID) context.Context {
	return context.WithValue(ctx, directReadKey{}, &directRead{pid: pid, id: id})
}

func directReadOf(ctx context.Context, pid repository.PID) *directRead {
	if read, _ := ctx.Value(directReadKey{}).(*directRead); read != nil && read.pid == pid {
		return read
	}
	return nil
}

// objectByContent returns nil where the profile must be read after all. That read also reports any failure.
func (s *Store) objectByContent(ctx context.Context, pid repository.PID) *repository.Object {
	read := directReadOf(ctx, pid)
	if read == nil || read.fetched.Load() != nil {
		return nil
	}
	name := nameOf(pid, read.id)
	seen, found := s.contents.Get(name)
	if current, _ := s.objects.Get(pid); !found || current != seen.object || time.Since(seen.at) >= s.options.MaxAge {
		return nil
	}
	ctx, cancel := s.briefly(ctx)
	defer cancel()
	response, err := s.send(ctx, request{path: datastreamPath(pid, read.id) + "/content", about: name})
	if err != nil {
		if !refused(err) {
			s.contents.Drop(name)
		}
		return nil
	}
	defer response.Body.Close()
	data := bytes.NewBuffer(make([]byte, 0, min(max(response.ContentLength, 0), maxSmall)+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(response.Body, maxSmall+1)); err != nil || sha256.Sum256(data.Bytes()) != seen.sum {
		s.contents.Drop(name)
		return nil
	}
	version, _ := seen.object.Datastream(read.id)
	read.fetched.Store(&fetched{version, data.Bytes()})
	return seen.object
}

// fetchedContent returns what objectByContent got of this version, or nil.
func fetchedContent(ctx context.Context, pid repository.PID, ds *repository.Datastream) repository.Content {
	if read := directReadOf(ctx, pid); read != nil {
		if f := read.fetched.Load(); f != nil && f.version == ds {
			return smallContent{bytes.NewReader(f.data)}
		}
	}
	return nil
}

// noteContent reads small content whole, and remembers its hash for the next direct read.
func (s *Store) noteContent(ctx context.Context, pid repository.PID, ds *repository.Datastream, c *content) (repository.Content, error) {
	read := directReadOf(ctx, pid)
	object, found := s.objects.Get(pid)
	if read == nil || !found || c.size > maxSmall {
		return c, nil
	} else if current, _ := object.Datastream(read.id); current != ds {
		return c, nil
	}
	defer c.Close()
	data, err := io.ReadAll(c)
	if err != nil {
		return nil, err
	}
	s.contents.Set(nameOf(pid, ds.ID), seenContent{object, sha256.Sum256(data), time.Now()})
	return smallContent{bytes.NewReader(data)}, nil
}

type smallContent struct{ *bytes.Reader }

func (smallContent) Close() error { return nil }
