package blob

import (
	"bufio"
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"io"
	"os"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/dsmethods/ecm/repository"
)

const (
	maxParts = 10_000
	// partsPerCopy makes a copied part 1 GiB by default, well below the 5 GiB that S3 copies at once.
	partsPerCopy = 16
)

// Put implements [Store]. A blob's name is known only at its end, so one of
// several parts goes to a temporary key and is then copied within S3.
func (s *S3) Put(ctx context.Context, r io.Reader) (Ref, error) {
	parts, err := newPartFile(r, s.partSize)
	if err != nil {
		return Ref{}, err
	}
	defer parts.close()
	if err := parts.next(); err != nil {
		return Ref{}, err
	}
	if parts.last {
		_, err := s.client.PutObject(ctx, s.bucket, s.key(parts.ref().SHA256), parts.reader(), parts.size, parts.md5, "",
			minio.PutObjectOptions{DisableContentSha256: true})
		return parts.ref(), s3Error(err)
	}

	temporary := s.prefix + incoming + "/" + rand.Text()
	var version string
	defer tidy(ctx, func(ctx context.Context) error {
		// In a versioned bucket a plain delete only hides the copy. It is for an account that may do no more.
		if version != "" && s.client.RemoveObject(ctx, s.bucket, temporary, minio.RemoveObjectOptions{VersionID: version}) == nil {
			return nil
		}
		if _, err := s.client.StatObject(ctx, s.bucket, temporary, minio.StatObjectOptions{}); minio.ToErrorResponse(err).Code == minio.NoSuchKey {
			return nil // deleting nothing would leave a marker
		}
		return s.client.RemoveObject(ctx, s.bucket, temporary, minio.RemoveObjectOptions{})
	})
	version, err = s.assemble(ctx, temporary, func(upload string, number int) (etag string, last bool, err error) {
		if number > maxParts {
			return "", false, repository.TooLarge("content in S3", maxParts*s.partSize)
		} else if number > 1 {
			if err := parts.next(); err != nil {
				return "", false, err
			}
		}
		part, err := s.client.PutObjectPart(ctx, s.bucket, temporary, upload, number, parts.reader(), parts.size,
			minio.PutObjectPartOptions{Md5Base64: parts.md5, DisableContentSha256: true})
		return part.ETag, parts.last, s3Error(err)
	})
	if err != nil {
		return Ref{}, err
	}
	ref, step := parts.ref(), partsPerCopy*s.partSize
	_, err = s.assemble(ctx, s.key(ref.SHA256), func(upload string, number int) (etag string, last bool, err error) {
		start := int64(number-1) * step
		err = retry(ctx, func() error {
			part, err := s.client.CopyObjectPart(ctx, s.bucket, temporary, s.bucket, s.key(ref.SHA256), upload, number, start, min(step, ref.Size-start), nil)
			if etag = part.ETag; err == nil && etag == "" {
				// S3 reports a copy that fails midway with status 200, and the library does not look.
				return minio.ErrorResponse{Code: "InternalError", Message: "a part could not be copied"}
			}
			return err
		})
		return etag, start+step >= ref.Size, s3Error(err)
	})
	return ref, err
}

// retry is for the steps after the last byte has arrived, whose failure would throw a whole upload away.
// They can fail after status 200, where the library does not try again. A refusal is final.
func retry(ctx context.Context, step func() error) error {
	const attempts = 4
	for attempt, wait := 1, 200*time.Millisecond; ; attempt, wait = attempt+1, 2*wait {
		err := step()
		if err == nil || attempt == attempts || minio.ToErrorResponse(err).StatusCode/100 == 4 {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
}

// assemble makes an object from the parts that add sends, and leaves nothing if that fails.
// It returns the object's version, if the bucket keeps versions.
func (s *S3) assemble(ctx context.Context, key string, add func(upload string, number int) (etag string, last bool, err error)) (version string, err error) {
	upload, err := s.client.NewMultipartUpload(ctx, s.bucket, key, minio.PutObjectOptions{})
	if err != nil {
		return "", s3Error(err)
	}
	var parts []minio.CompletePart
	for last := false; !last && err == nil; {
		part := minio.CompletePart{PartNumber: len(parts) + 1}
		part.ETag, last, err = add(upload, part.PartNumber)
		parts = append(parts, part)
	}
	if err == nil {
		err = s3Error(retry(ctx, func() error {
			info, err := s.client.CompleteMultipartUpload(ctx, s.bucket, key, upload, parts, minio.PutObjectOptions{})
			version = info.VersionID
			return err
		}))
	}
	if err != nil {
		tidy(ctx, func(ctx context.Context) error { return s.client.AbortMultipartUpload(ctx, s.bucket, key, upload) })
	}
	return version, err
}

// tidy runs also for a caller that has left. What it cannot remove, Sweep will.
func tidy(ctx context.Context, remove func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	_ = remove(ctx)
}

// partFile holds one part of a stream at a time in a file, since S3 wants a part's
// length and checksum first and may need it again. Memory stays the same however many upload at once.
type partFile struct {
	source   *bufio.Reader
	file     *os.File
	partSize int64
	whole    hash.Hash
	total    int64

	size int64 // of the part that is held
	md5  string
	last bool
}

func newPartFile(r io.Reader, partSize int64) (*partFile, error) {
	file, err := os.CreateTemp("", "ecm-part-")
	if err != nil {
		return nil, diskError(err)
	}
	// Without a name it cannot outlive the process. Where that fails, close removes it.
	_ = os.Remove(file.Name())
	return &partFile{source: bufio.NewReaderSize(r, copyBufferSize), file: file, partSize: partSize, whole: sha256.New()}, nil
}

func (s *partFile) next() (err error) {
	sum := md5.New()
	s.size, err = io.Copy(io.MultiWriter(io.NewOffsetWriter(s.file, 0), s.whole, sum), io.LimitReader(s.source, s.partSize))
	if err != nil {
		return diskError(err)
	}
	s.total += s.size
	s.md5 = base64.StdEncoding.EncodeToString(sum.Sum(nil))
	_, err = s.source.Peek(1)
	if s.last = err == io.EOF; s.last { //nolint:errorlint // only the bare EOF is an end
		return nil
	}
	return err
}

func (s *partFile) reader() io.ReadSeeker { return io.NewSectionReader(s.file, 0, s.size) }

func (s *partFile) ref() Ref { return Ref{SHA256: hex.EncodeToString(s.whole.Sum(nil)), Size: s.total} }

func (s *partFile) close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}
