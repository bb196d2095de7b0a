package content

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/dsmethods/ecm/methods/internal/answer"
	"github.com/dsmethods/ecm/methods/internal/failure"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/spool"
)

// firstRange is how much of content on another server is asked for at first.
const firstRange = 64 << 10

// OpenSeekable opens content so that any part of it can be read. Content at a URL is
// fetched in ranges, or copied to a temporary file where its server gives none.
func (r *Reader) OpenSeekable(ctx context.Context, from Source) (repository.Content, error) {
	result, err := r.Read(ctx, from, byteRange(0, firstRange))
	if err != nil && failure.Classify(err).Status == http.StatusRequestedRangeNotSatisfiable { // it is empty
		result, err = r.Read(ctx, from, "")
	}
	if err != nil {
		return nil, err
	}
	if content, stored := result.Body.(repository.Content); stored {
		return content, nil
	}
	defer result.Body.Close()
	if encoding := result.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, failure.Errorf(http.StatusBadGateway, "the server that has %s sends it with the Content-Encoding %.40q", from.Version.ID, encoding)
	}
	if result.Status != http.StatusPartialContent {
		return r.spool(repository.Limit(result.Body, r.MaxCopy, string(from.Version.ID)))
	}
	ranged := &rangeReader{id: from.Version.ID, fetch: func(byteRange string) (*answer.Result, error) { return r.Read(ctx, from, byteRange) }}
	if _, err := fmt.Sscanf(result.Header.Get("Content-Range"), "bytes 0-%d/%d", new(int64), &ranged.size); err != nil || ranged.size < 0 {
		return nil, ranged.wrongRange()
	}
	ranged.head = make([]byte, min(ranged.size, firstRange))
	if err := ranged.readRange(result, ranged.head, 0); err != nil {
		return nil, err
	}
	return sectionContent{io.NewSectionReader(ranged, 0, ranged.size), func() error { return nil }}, nil
}

func byteRange(offset int64, length int) string {
	return fmt.Sprintf("bytes=%d-%d", offset, offset+int64(length)-1)
}

type sectionContent struct {
	*io.SectionReader
	close func() error
}

func (c sectionContent) Close() error { return c.close() }

func (r *Reader) spool(body io.Reader) (repository.Content, error) {
	buffer := &spool.Buffer{Dir: r.TempDir}
	if _, err := io.Copy(buffer, body); err != nil {
		return nil, errors.Join(err, buffer.Close())
	}
	return sectionContent{buffer.Reader(), buffer.Close}, nil
}

// rangeReader reads content on another server, with one request for each read.
type rangeReader struct {
	id    repository.DSID
	fetch func(byteRange string) (*answer.Result, error)
	size  int64
	head  []byte
}

// ReadAt relies on the SectionReader around it, which never asks for bytes past the end.
func (r *rangeReader) ReadAt(p []byte, offset int64) (int, error) {
	if offset+int64(len(p)) <= int64(len(r.head)) {
		return copy(p, r.head[offset:]), nil
	}
	result, err := r.fetch(byteRange(offset, len(p)))
	if err != nil {
		return 0, err
	}
	defer result.Body.Close()
	if err := r.readRange(result, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (r *rangeReader) readRange(result *answer.Result, p []byte, offset int64) error {
	if result.Header.Get("Content-Range") != fmt.Sprintf("bytes %d-%d/%d", offset, offset+int64(len(p))-1, r.size) {
		return r.wrongRange()
	}
	_, err := io.ReadFull(result.Body, p)
	if err == io.EOF || err == io.ErrUnexpectedEOF { //nolint:errorlint // only ReadFull's own
		return r.wrongRange()
	}
	return err
}

func (r *rangeReader) wrongRange() error {
	return failure.Errorf(http.StatusBadGateway, "the server that has %s did not send the range that it was asked for, or the content changed meanwhile", r.id)
}
