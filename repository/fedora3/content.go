package fedora3

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// Open implements repository.Store, in the caller's name. The content goes on
// using ctx for any further request that it needs.
func (s *Store) Open(ctx context.Context, pid repository.PID, ds *repository.Datastream) (repository.Content, error) {
	if !ds.Group.Stored() {
		return nil, repository.Errorf(repository.ErrExternal, "the content of %s is at a URL", nameOf(pid, ds.ID))
	}
	if fetched := fetchedContent(ctx, pid, ds); fetched != nil {
		return fetched, nil
	}
	c := &content{ctx: ctx, store: s, request: versionRequest(pid, ds)}
	response, err := s.send(ctx, c.request)
	if err != nil {
		return nil, err
	}
	c.stream, c.size = replyBody{response.Body, ctx}, response.ContentLength
	if ds.Group == repository.Managed && ds.Digest.Value != "" {
		c.hash, c.sum = ds.Digest.Algorithm.New(), ds.Digest.Value
	}
	if c.size < 0 && ds.Size > 0 {
		c.size = ds.Size
	} else if c.size < 0 {
		// Only reading it all tells the size.
		defer response.Body.Close()
		if err := c.copyFrom(c.stream); err != nil {
			return nil, err
		}
		c.stream, c.size = io.NopCloser(c.local.Reader()), c.local.Size()
	}
	return s.noteContent(ctx, pid, ds, c)
}

// versionRequest names the version by its time, so that a write since it was listed changes nothing.
func versionRequest(pid repository.PID, ds *repository.Datastream) request {
	return request{
		path: datastreamPath(pid, ds.ID) + "/content", about: nameOf(pid, ds.ID),
		query: url.Values{"asOfDateTime": {repository.FormatTime(ds.Created)}},
	}
}

// blockSize is the least that ReadAt asks for, since readers of file formats make many small reads.
const blockSize = 256 << 10

// content reads one version: in order from one answer, and elsewhere by ranges.
// Where Fedora ignores a range, it keeps the whole answer on disk.
type content struct {
	ctx     context.Context
	store   *Store
	request request
	size    int64

	position int64
	stream   io.ReadCloser
	streamAt int64
	hash     hash.Hash // nil without a checksum, or once a part was skipped
	sum      string
	damage   error

	mu      sync.Mutex
	local   *spool.Buffer
	block   []byte
	blockAt int64
}

func (c *content) Size() int64 { return c.size }

func (c *content) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += c.position
	case io.SeekEnd:
		offset += c.size
	}
	if offset < 0 {
		return 0, errors.New("seek before the start of the content")
	}
	c.position = offset
	return offset, nil
}

func (c *content) Read(p []byte) (int, error) {
	switch {
	case c.damage != nil:
		return 0, c.damage
	case c.position >= c.size:
		return 0, io.EOF
	case c.position != c.streamAt:
		c.mu.Lock()
		stream, err := c.part(c.position, c.size)
		c.mu.Unlock()
		if err != nil {
			return 0, err
		}
		_ = c.stream.Close() // only read
		c.stream, c.streamAt, c.hash = stream, c.position, nil
	}
	n, err := c.stream.Read(p[:min(int64(len(p)), c.size-c.position)])
	c.position += int64(n)
	c.streamAt = c.position
	if c.hash != nil {
		c.hash.Write(p[:n])
	}
	switch {
	case c.position < c.size && errors.Is(err, io.EOF):
		c.damage = c.damaged("is shorter than its profile says")
	case c.position < c.size:
		return n, err
	case c.hash != nil && hex.EncodeToString(c.hash.Sum(nil)) != c.sum:
		c.damage = c.damaged("no longer matches its checksum")
	default:
		if more, _ := io.CopyN(io.Discard, c.stream, 1); more == 0 {
			return n, nil
		}
		c.damage = c.damaged("is longer than its profile says")
	}
	return 0, c.damage
}

func (c *content) damaged(how string) error {
	return repository.Errorf(repository.ErrDamaged, "the content of %s in Fedora %s", c.request.about, how)
}

func (c *content) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, errors.New("read before the start of the content")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for n < len(p) {
		at := offset + int64(n)
		if at >= c.size {
			return n, io.EOF
		}
		if at < c.blockAt || at >= c.blockAt+int64(len(c.block)) {
			start := at - at%blockSize
			if err := c.load(start, min(c.size, max(start+blockSize, min(offset+int64(len(p)), start+32*blockSize)))); err != nil {
				return n, err
			}
		}
		n += copy(p[n:], c.block[at-c.blockAt:])
	}
	return n, nil
}

func (c *content) load(start, end int64) error {
	part, err := c.part(start, end)
	if err != nil {
		return err
	}
	defer part.Close()
	block := make([]byte, end-start)
	if _, err := io.ReadFull(part, block); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return c.damaged("is shorter than its profile says")
	} else if err != nil {
		return err
	}
	c.block, c.blockAt = block, start
	return nil
}

// part opens the bytes from start up to end. The caller holds the lock.
func (c *content) part(start, end int64) (io.ReadCloser, error) {
	if c.local == nil {
		r := c.request
		r.header = http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", start, end-1)}}
		response, err := c.store.send(c.ctx, r)
		if err != nil {
			return nil, err
		}
		body := replyBody{response.Body, c.ctx}
		if response.StatusCode == http.StatusPartialContent {
			if got := response.Header.Get("Content-Range"); !strings.HasPrefix(got, fmt.Sprintf("bytes %d-", start)) {
				_ = body.Close() // only read
				return nil, garbled(fmt.Errorf("asked for bytes from %d, got the range %q", start, got))
			}
			return body, nil
		}
		defer body.Close()
		if err := c.copyFrom(body); err != nil {
			return nil, err
		}
	}
	return io.NopCloser(io.NewSectionReader(c.local, start, end-start)), nil
}

func (c *content) copyFrom(whole io.Reader) error {
	local := &spool.Buffer{Dir: c.store.options.TempDir}
	if _, err := io.Copy(local, whole); err != nil {
		_ = local.Close() // the first failure matters more
		return err
	}
	c.local = local
	return nil
}

func (c *content) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.local != nil {
		return errors.Join(c.stream.Close(), c.local.Close())
	}
	return c.stream.Close()
}
