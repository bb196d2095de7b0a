package testserver

import (
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dsmethods/ecm/repository/blob"
)

// S3 is a bucket in memory, on loopback. It is gofakes3 with what that lacks of
// Amazon's documented behaviour: UploadPartCopy, and the limits on parts.
type S3 struct {
	URL string
	// MinPart and MaxPart are 5 MiB and 5 GiB. A test may scale them down before its first request.
	MinPart, MaxPart int64
	// Away makes every request fail with 503, and FailCopies makes each copy fail as S3's can: with status 200.
	Away, FailCopies atomic.Bool
	// Sent counts the bytes that GET requests were given.
	Sent atomic.Int64

	backend *s3mem.Backend
	inner   http.Handler
	place   string // BUCKET/PREFIX
	mu      sync.Mutex
	parts   map[string][]int64 // sizes, by upload
}

const bucket = "archive"

// NewS3 starts a server that ends with the test.
func NewS3(t testing.TB) *S3 {
	t.Helper()
	s := &S3{MinPart: 5 << 20, MaxPart: 5 << 30, backend: s3mem.New(), place: bucket + "/ecm", parts: map[string][]int64{}}
	if err := s.backend.CreateBucket(bucket); err != nil {
		t.Fatal(err)
	}
	s.inner = gofakes3.New(s.backend).Server()
	server := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Options returns what opens a blob store in the bucket.
func (s *S3) Options() blob.S3Options {
	return blob.S3Options{Location: "s3://" + s.place, Endpoint: s.URL, Region: "us-east-1", Credentials: credentials.NewStaticV4("key", "secret", "")}
}

// Environment returns the variables that point a process at the server.
func (s *S3) Environment() map[string]string {
	return map[string]string{"AWS_ENDPOINT_URL": s.URL, "AWS_REGION": "us-east-1", "AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret"}
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%[1]s</Message></Error>", code)
}

func (s *S3) serve(w http.ResponseWriter, r *http.Request) {
	upload := r.URL.Query().Get("uploadId")
	switch {
	case s.Away.Load():
		refuse(w, http.StatusServiceUnavailable, "ServiceUnavailable")
	case s.FailCopies.Load() && r.Header.Get("X-Amz-Copy-Source") != "":
		refuse(w, http.StatusOK, "InternalError")
	case r.Method != http.MethodGet && s.backend == nil: // a real server has its own rules
		s.inner.ServeHTTP(w, r)
	case !strings.HasPrefix(r.Header.Get("Authorization"), "AWS4-HMAC-SHA256 Credential=key/"):
		refuse(w, http.StatusForbidden, "AccessDenied")
	case r.Method == http.MethodPut && r.Header.Get("X-Amz-Copy-Source") != "":
		s.copyPart(w, r)
	case r.Method == http.MethodPut:
		s.put(w, r)
	case r.Method == http.MethodPost && upload != "" && s.hasSmallPart(upload):
		refuse(w, http.StatusBadRequest, "EntityTooSmall")
	case r.Method == http.MethodGet:
		s.inner.ServeHTTP(countingWriter{w, &s.Sent}, r)
	default:
		s.inner.ServeHTTP(w, r)
	}
}

func (s *S3) put(w http.ResponseWriter, r *http.Request) {
	number, _ := strconv.Atoi(r.URL.Query().Get("partNumber"))
	switch {
	case r.ContentLength < 0:
		refuse(w, http.StatusLengthRequired, "MissingContentLength")
	case r.ContentLength > s.MaxPart:
		refuse(w, http.StatusBadRequest, "EntityTooLarge")
	case number > 10_000:
		refuse(w, http.StatusBadRequest, "InvalidArgument")
	default:
		if upload := r.URL.Query().Get("uploadId"); upload != "" {
			s.mu.Lock()
			s.parts[upload] = append(s.parts[upload], r.ContentLength)
			s.mu.Unlock()
		}
		s.inner.ServeHTTP(w, r)
	}
}

func (s *S3) hasSmallPart(upload string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	sizes := s.parts[upload]
	return len(sizes) > 1 && slices.Min(sizes[:len(sizes)-1]) < s.MinPart
}

func (s *S3) copyPart(w http.ResponseWriter, r *http.Request) {
	var part gofakes3.ObjectRangeRequest
	source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source"))
	_, key, _ := strings.Cut(strings.TrimPrefix(source, "/"), "/")
	_, badRange := fmt.Sscanf(r.Header.Get("X-Amz-Copy-Source-Range"), "bytes=%d-%d", &part.Start, &part.End)
	object, err := s.backend.GetObject(bucket, key, &part)
	if badRange != nil || err != nil || part.End >= object.Size {
		refuse(w, http.StatusBadRequest, "InvalidArgument")
		return
	}
	defer object.Contents.Close()
	put := httptest.NewRequest(http.MethodPut, r.URL.String(), io.NopCloser(object.Contents))
	put.ContentLength = part.End - part.Start + 1
	put.Header.Set("Content-Length", strconv.FormatInt(put.ContentLength, 10))
	stored := httptest.NewRecorder()
	s.put(stored, put)
	if stored.Code != http.StatusOK {
		refuse(w, stored.Code, "InvalidRequest")
		return
	}
	_ = xml.NewEncoder(w).Encode(struct {
		XMLName xml.Name `xml:"CopyPartResult"`
		ETag    string
	}{ETag: stored.Header().Get("ETag")})
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}
