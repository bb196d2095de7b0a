package blob

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/minio/minio-go/v7"

	"github.com/dsmethods/ecm/repository"
)

// s3Reader reads a blob in ranges, asking for nothing until it is read.
type s3Reader struct {
	ctx    context.Context
	store  *S3
	ref    Ref
	offset int64
	body   io.ReadCloser // at offset; nil after a seek
}

func (r *s3Reader) get(start, end int64) (io.ReadCloser, error) {
	var options minio.GetObjectOptions
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", start, end-1))
	body, _, _, err := r.store.client.GetObject(r.ctx, r.store.bucket, r.store.key(r.ref.SHA256), options)
	if err = s3Error(err); errors.Is(err, repository.ErrNotFound) {
		err = damaged("is missing", nil)
	}
	return body, err
}

func (r *s3Reader) Read(p []byte) (n int, err error) {
	if r.offset >= r.ref.Size {
		return 0, io.EOF
	}
	// S3 closes a connection that a slow client leaves idle, so a broken one is taken up again, once.
	for resumed := r.body == nil; ; resumed = true {
		if r.body == nil {
			if r.body, err = r.get(r.offset, r.ref.Size); err != nil {
				return 0, err
			}
		}
		n, err = r.body.Read(p)
		if r.offset += int64(n); err == nil {
			return n, nil
		}
		_ = r.Close()
		if n > 0 {
			return n, nil
		} else if resumed {
			return 0, s3Error(err)
		}
	}
}

func (r *s3Reader) ReadAt(p []byte, offset int64) (int, error) {
	end := min(offset+int64(len(p)), r.ref.Size)
	if offset >= r.ref.Size {
		return 0, io.EOF
	} else if len(p) == 0 {
		return 0, nil
	}
	body, err := r.get(offset, end)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	n, err := io.ReadFull(body, p[:end-offset])
	if err == nil && n < len(p) {
		return n, io.EOF
	}
	return n, s3Error(err)
}

func (r *s3Reader) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += r.offset
	case io.SeekEnd:
		offset += r.ref.Size
	}
	if offset < 0 {
		return 0, errors.New("seek before the start")
	}
	if offset != r.offset {
		_ = r.Close()
	}
	r.offset = offset
	return offset, nil
}

func (r *s3Reader) Close() error {
	if r.body != nil {
		_ = r.body.Close() // only read
		r.body = nil
	}
	return nil
}
