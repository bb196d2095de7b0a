package methods

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// firstRange is how much of content on another server is asked for at first.
const firstRange = 64 << 10

// openAnywhere opens content so that any part can be read. Content at a URL is
// fetched in ranges, or copied to a temporary file where its server gives none.
func (s *Service) openAnywhere(ctx context.Context, in input) (repository.Content, error) {
	result, err := s.Read(ctx, in.access, in.version, byteRange(0, firstRange))
	if err != nil && Classify(err).Status == http.StatusRequestedRangeNotSatisfiable { // it is empty
		result, err = s.Read(ctx, in.access, in.version, "")
	}
	if err != nil {
		return nil, err
	}
	if content, stored := result.Body.(repository.Content); stored {
		return content, nil
	}
	defer result.Body.Close()
	if encoding := result.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, failf(http.StatusBadGateway, "the server that has %s sends it with the Content-Encoding %.40q", in.version.ID, encoding)
	}
	if result.Status != http.StatusPartialContent {
		return s.spoolContent(repository.Limit(result.Body, s.options.MaxBody, string(in.version.ID)))
	}
	r := &ranges{id: in.version.ID, fetch: func(byteRange string) (*Result, error) { return s.Read(ctx, in.access, in.version, byteRange) }}
	if _, err := fmt.Sscanf(result.Header.Get("Content-Range"), "bytes 0-%d/%d", new(int64), &r.size); err != nil || r.size < 0 {
		return nil, r.misfit()
	}
	r.head = make([]byte, min(r.size, firstRange))
	if err := r.take(result, r.head, 0); err != nil {
		return nil, err
	}
	return sectionContent{io.NewSectionReader(r, 0, r.size), func() error { return nil }}, nil
}

func byteRange(offset int64, length int) string {
	return fmt.Sprintf("bytes=%d-%d", offset, offset+int64(length)-1)
}

type sectionContent struct {
	*io.SectionReader
	close func() error
}

func (c sectionContent) Close() error { return c.close() }

func (s *Service) spoolContent(r io.Reader) (repository.Content, error) {
	buffer := &spool.Buffer{Dir: s.options.TempDir}
	if _, err := io.Copy(buffer, r); err != nil {
		return nil, errors.Join(err, buffer.Close())
	}
	return sectionContent{buffer.Reader(), buffer.Close}, nil
}

// ranges reads content on another server, a request for each read.
type ranges struct {
	id    repository.DSID
	fetch func(byteRange string) (*Result, error)
	size  int64
	head  []byte
}

// ReadAt is only asked for bytes that there are.
func (r *ranges) ReadAt(p []byte, offset int64) (int, error) {
	if offset+int64(len(p)) <= int64(len(r.head)) {
		return copy(p, r.head[offset:]), nil
	}
	result, err := r.fetch(byteRange(offset, len(p)))
	if err != nil {
		return 0, err
	}
	defer result.Body.Close()
	if err := r.take(result, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (r *ranges) take(result *Result, p []byte, offset int64) error {
	if result.Header.Get("Content-Range") != fmt.Sprintf("bytes %d-%d/%d", offset, offset+int64(len(p))-1, r.size) {
		return r.misfit()
	}
	_, err := io.ReadFull(result.Body, p)
	if err == io.EOF || err == io.ErrUnexpectedEOF { //nolint:errorlint // only ReadFull's own
		return r.misfit()
	}
	return err
}

func (r *ranges) misfit() error {
	return failf(http.StatusBadGateway, "the server that has %s did not send the range that it was asked for, or the content changed meanwhile", r.id)
}
