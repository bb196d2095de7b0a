package blob

import (
	"cmp"
	"context"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
)

// orNow takes a time that the service has left out for the present, so that nothing of unknown age counts as old.
func orNow(t time.Time) time.Time {
	if t.Unix() <= 0 {
		return time.Now()
	}
	return t
}

// Sweep implements [Store].
func (s *S3) Sweep(ctx context.Context, before time.Time) (int, error) {
	// An upload tells only when it began, and a large one runs for hours.
	before = before.Add(-24 * time.Hour)
	removed, err := s.sweepIncoming(ctx, before, true)
	if err != nil {
		// Not every service or account can list and delete versions.
		var more int
		more, err = s.sweepIncoming(ctx, before, false)
		removed += more
	}
	if err != nil {
		return removed, s3Error(err)
	}
	aborted, err := s.sweepUploads(ctx, before)
	return removed + aborted, s3Error(err)
}

func (s *S3) sweepIncoming(ctx context.Context, before time.Time, versions bool) (removed int, err error) {
	for object := range s.client.ListObjectsIter(ctx, s.bucket, minio.ListObjectsOptions{Prefix: s.prefix + incoming + "/", Recursive: true, WithVersions: versions}) {
		if object.Err != nil {
			return removed, object.Err
		} else if !orNow(object.LastModified).Before(before) {
			continue
		}
		if err := s.client.RemoveObject(ctx, s.bucket, object.Key, minio.RemoveObjectOptions{VersionID: object.VersionID}); err != nil {
			return removed, err
		}
		removed++
	}
	return removed, nil
}

func (s *S3) sweepUploads(ctx context.Context, before time.Time) (aborted int, failure error) {
	for upload := range s.client.ListIncompleteUploads(ctx, s.bucket, s.prefix, true) {
		sum, err := path.Base(upload.Key), upload.Err
		if ours := strings.HasPrefix(upload.Key, s.prefix+incoming+"/") || isSum(sum) && upload.Key == s.key(sum); ours && err == nil {
			began := upload.Initiated
			if began.Unix() <= 0 {
				began, err = s.lastPart(ctx, upload)
			}
			if err == nil && orNow(began).Before(before) {
				if err = s.client.AbortMultipartUpload(ctx, s.bucket, upload.Key, upload.UploadID); err == nil {
					aborted++
				}
			}
		}
		if minio.ToErrorResponse(err).Code != minio.NoSuchUpload {
			failure = cmp.Or(failure, err)
		}
	}
	return aborted, failure
}

// lastPart returns when an upload got its newest part, or zero if it has none. SeaweedFS does not say when one began.
func (s *S3) lastPart(ctx context.Context, upload minio.ObjectMultipartInfo) (newest time.Time, _ error) {
	for marker := 0; ; {
		page, err := s.client.ListObjectParts(ctx, s.bucket, upload.Key, upload.UploadID, marker, 1000)
		if err != nil {
			return time.Time{}, err
		}
		for _, part := range page.ObjectParts {
			if written := orNow(part.LastModified); written.After(newest) {
				newest = written
			}
		}
		if !page.IsTruncated {
			return newest, nil
		} else if page.NextPartNumberMarker <= marker {
			return time.Time{}, nil
		}
		marker = page.NextPartNumberMarker
	}
}
