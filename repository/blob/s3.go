package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dsmethods/ecm/repository"
)

// S3Options say where blobs are in an S3 service.
type S3Options struct {
	// Location is s3://BUCKET or s3://BUCKET/PREFIX.
	Location string
	// Endpoint is the service's URL. Empty means Amazon's.
	Endpoint    string
	Region      string
	Credentials *credentials.Credentials
	Transport   http.RoundTripper
	// PartSize is that of an upload's parts: 64 MiB where zero. S3 takes 10,000 parts of 5 MiB to 5 GiB.
	PartSize int64
}

// S3 keeps blobs in a bucket, under the names that [Dir] gives them.
type S3 struct {
	client         minio.Core
	bucket, prefix string
	partSize       int64
}

// OpenS3 returns a store in a bucket that exists. It makes no request.
func OpenS3(options S3Options) (*S3, error) {
	location, err := url.Parse(options.Location)
	if err != nil || location.Scheme != "s3" || location.Host == "" {
		return nil, fmt.Errorf("%q is not an S3 location: write s3://BUCKET/PREFIX", options.Location)
	}
	endpoint, err := url.Parse(cmp.Or(options.Endpoint, "https://s3.amazonaws.com"))
	if err != nil || endpoint.Host == "" || strings.Trim(endpoint.Path, "/") != "" {
		return nil, fmt.Errorf("%q is not an S3 endpoint: write https://HOST[:PORT]", options.Endpoint)
	}
	client, err := minio.NewCore(endpoint.Host, &minio.Options{
		Creds: options.Credentials, Secure: endpoint.Scheme != "http", Region: options.Region, Transport: options.Transport,
		MaxRetries: 3, // the library's ten would keep a caller from its 503 for too long
	})
	if err != nil {
		return nil, err
	}
	return &S3{
		client: *client, bucket: location.Host, partSize: cmp.Or(options.PartSize, 64<<20),
		prefix: strings.TrimPrefix(strings.Trim(location.Path, "/")+"/", "/"),
	}, nil
}

func (s *S3) key(sum string) string { return s.prefix + sum[:2] + "/" + sum[2:4] + "/" + sum }

// s3Error tells a missing key from a service that cannot be used.
func s3Error(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	switch code := minio.ToErrorResponse(err).Code; code {
	case minio.NoSuchKey:
		return &repository.Error{Kind: repository.ErrNotFound, Detail: "there is no such blob", Cause: err}
	case "XMinioStorageFull", "QuotaExceeded":
		return &repository.Error{Kind: repository.ErrNoSpace, Detail: "the content store is full; nothing was changed", Cause: err}
	default:
		// As text: the outbound client's own errors would be taken for a method's service failing.
		return &repository.Error{Kind: repository.ErrUnavailable, Detail: "the content store cannot be reached", Cause: errors.New(strings.TrimSpace(code + " " + err.Error()))}
	}
}

// Stat implements [Store].
func (s *S3) Stat(ctx context.Context, sum string) (Info, error) {
	info, err := s.client.StatObject(ctx, s.bucket, s.key(sum), minio.StatObjectOptions{})
	return Info{Ref{sum, info.Size}, orNow(info.LastModified)}, s3Error(err)
}

// Open implements [Store].
func (s *S3) Open(ctx context.Context, ref Ref) (repository.Content, error) {
	info, err := s.Stat(ctx, ref.SHA256)
	if errors.Is(err, repository.ErrNotFound) {
		return nil, damaged("is missing", nil)
	} else if err == nil {
		err = ref.checkSize(info.Size)
	}
	if err != nil {
		return nil, err
	}
	return newChecked(&s3Reader{ctx: ctx, store: s, ref: ref}, ref), nil
}

// List implements [Store].
func (s *S3) List(ctx context.Context) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		for object := range s.client.ListObjectsIter(ctx, s.bucket, minio.ListObjectsOptions{Prefix: s.prefix, Recursive: true}) {
			sum := path.Base(object.Key)
			// Another store may lie below our prefix.
			if object.Err == nil && (!isSum(sum) || object.Key != s.key(sum)) {
				continue
			}
			if !yield(Info{Ref{sum, object.Size}, orNow(object.LastModified)}, s3Error(object.Err)) {
				return
			}
		}
	}
}

// Remove implements [Store]. A versioned bucket keeps the blob until its own rules expire it: that is what it is for.
func (s *S3) Remove(ctx context.Context, sum string) error {
	return s3Error(s.client.RemoveObject(ctx, s.bucket, s.key(sum), minio.RemoveObjectOptions{}))
}

// Owner implements [Store].
func (s *S3) Owner(ctx context.Context) (string, error) {
	body, _, _, err := s.client.GetObject(ctx, s.bucket, s.prefix+ownerName, minio.GetObjectOptions{})
	if err = s3Error(err); errors.Is(err, repository.ErrNotFound) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	defer body.Close()
	id, err := io.ReadAll(io.LimitReader(body, 1024))
	return strings.TrimSpace(string(id)), s3Error(err)
}

// SetOwner implements [Store].
func (s *S3) SetOwner(ctx context.Context, id string) error {
	_, err := s.client.Client.PutObject(ctx, s.bucket, s.prefix+ownerName, strings.NewReader(id), int64(len(id)),
		minio.PutObjectOptions{SendContentMd5: true, DisableContentSha256: true})
	return s3Error(err)
}
