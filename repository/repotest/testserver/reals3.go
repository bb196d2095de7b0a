package testserver

import (
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
)

// EachS3 runs a test on [NewS3], and on the real server at the URL in the variable ECM_TEST_S3. That must
// accept the access key "key" with the secret "secret". Without it that half is skipped, or fails if CI is set
// and the variable does not say "none".
// With versioned, the bucket keeps versions.
func EachS3(t *testing.T, versioned bool, test func(*testing.T, *S3)) {
	t.Helper()
	for name, start := range map[string]func(testing.TB) *S3{"stand-in": NewS3, "real": func(t testing.TB) *S3 { return realS3(t, versioned) }} {
		t.Run(name, func(t *testing.T) {
			server := start(t)
			if client, bucket := server.Client(t); versioned {
				if err := client.EnableVersioning(t.Context(), bucket); err != nil {
					t.Fatal(err)
				}
			}
			test(t, server)
		})
	}
}

// realS3 puts a proxy in front of the server, so that a test can still count bytes and cause failures.
func realS3(t testing.TB, versioned bool) *S3 {
	target, err := url.Parse(os.Getenv("ECM_TEST_S3"))
	if err != nil || target.Host == "" {
		const reason = "there is no S3 server: set ECM_TEST_S3 to http://127.0.0.1:PORT"
		if os.Getenv("CI") != "" && os.Getenv("ECM_TEST_S3") != "none" {
			t.Fatal(reason)
		}
		t.Skip(reason)
	}
	// Tests share buckets, since SeaweedFS sets storage aside for each.
	s := &S3{inner: httputil.NewSingleHostReverseProxy(target), place: "ecm-test/" + rand.Text()}
	if versioned {
		s.place = "versioned-" + s.place
	}
	server := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(server.Close)
	s.URL = server.URL
	client, bucket := s.Client(t)
	if err := client.MakeBucket(t.Context(), bucket, minio.MakeBucketOptions{}); err != nil {
		if found, _ := client.BucketExists(t.Context(), bucket); !found {
			t.Fatal(err)
		}
	}
	return s
}

// Client returns a client of the server and the bucket's name, for looking behind a blob store.
func (s *S3) Client(t testing.TB) (client *minio.Core, bucket string) {
	t.Helper()
	options := s.Options()
	client, err := minio.NewCore(strings.TrimPrefix(s.URL, "http://"), &minio.Options{Creds: options.Credentials, Region: options.Region})
	if err != nil {
		t.Fatal(err)
	}
	bucket, _, _ = strings.Cut(s.place, "/")
	return client, bucket
}
