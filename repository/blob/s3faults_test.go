package blob_test

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/dsmethods/ecm/repository/blob"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

const minPartSize = 5 << 20

var twoParts = strings.Repeat("0123456", minPartSize/7+1000)

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func answer(status int, code string) (*http.Response, error) {
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(strings.NewReader("<Error><Code>" + code + "</Code></Error>"))}, nil
}

// openThrough returns a store with S3's smallest parts, whose requests go through send.
func openThrough(t *testing.T, server *testserver.S3, send transport) *blob.S3 {
	options := server.Options()
	options.PartSize, options.Transport = minPartSize, send
	store, err := blob.OpenS3(options)
	must(t, err)
	return store
}

var direct = http.DefaultTransport.RoundTrip

func prefixOf(server *testserver.S3) string {
	return strings.SplitN(server.Options().Location, "/", 4)[3] + "/"
}

func TestS3AtRealSizes(t *testing.T) {
	for name, content := range map[string]string{"one part": twoParts[:100_000], "two parts": twoParts} {
		t.Run(name, func(t *testing.T) {
			testserver.EachS3(t, false, func(t *testing.T, server *testserver.S3) { checkStore(t, openThrough(t, server, direct), content) })
		})
	}
}

// without takes elements out of every listing.
func without(elements string) transport {
	pattern := regexp.MustCompile(`<(` + elements + `)>[^<]*</\w+>`)
	return func(r *http.Request) (*http.Response, error) {
		response, err := direct(r)
		if err != nil || r.Method != http.MethodGet {
			return response, err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		stripped := *response
		stripped.Body = io.NopCloser(strings.NewReader(pattern.ReplaceAllString(string(body), "")))
		return &stripped, err
	}
}

func TestAnUnknownAgeIsNeverOld(t *testing.T) {
	testserver.EachS3(t, false, func(t *testing.T, server *testserver.S3) {
		ctx := t.Context()
		client, bucket := server.Client(t)
		key := prefixOf(server) + "incoming/upload"
		upload, err := client.NewMultipartUpload(ctx, bucket, key, minio.PutObjectOptions{})
		must(t, err)
		sweep := func(send transport, before time.Time, want int) {
			t.Helper()
			if n, err := openThrough(t, server, send).Sweep(ctx, before); n != want || err != nil {
				t.Fatalf("swept %d, want %d: %v", n, want, err)
			}
		}
		sweep(direct, time.Now(), 0)
		sweep(without("Initiated"), time.Now(), 0)
		_, err = client.PutObjectPart(ctx, bucket, key, upload, 1, strings.NewReader("part"), 4, minio.PutObjectPartOptions{DisableContentSha256: true})
		must(t, err)
		_, err = client.PutObject(ctx, bucket, key+"ed", strings.NewReader("whole"), 5, "", "", minio.PutObjectOptions{DisableContentSha256: true})
		must(t, err)
		sweep(without("Initiated"), time.Now(), 0)
		sweep(without("Initiated|LastModified"), time.Now(), 0)
		sweep(without("Initiated"), time.Now().Add(25*time.Hour), 2)

		store := openThrough(t, server, without("LastModified"))
		_, err = store.Put(ctx, strings.NewReader("new"))
		must(t, err)
		for info, err := range store.List(ctx) {
			if err != nil || time.Since(info.Written) > time.Hour {
				t.Errorf("a blob without a time is listed as %+v, %v", info, err)
			}
		}
	})
}

func TestAVersionedBucketKeepsOneCopy(t *testing.T) {
	testserver.EachS3(t, true, func(t *testing.T, server *testserver.S3) {
		ctx := t.Context()
		client, bucket := server.Client(t)
		wantVersions := func(want int) {
			t.Helper()
			var keys []string
			for version := range client.ListObjectsIter(ctx, bucket, minio.ListObjectsOptions{Prefix: prefixOf(server), Recursive: true, WithVersions: true}) {
				must(t, version.Err)
				keys = append(keys, version.Key)
			}
			if len(keys) != want {
				t.Errorf("the bucket has the versions and markers %q, want %d", keys, want)
			}
		}
		store := openThrough(t, server, direct)
		_, err := store.Put(ctx, strings.NewReader(twoParts))
		must(t, err)
		wantVersions(1)

		// An account that may not delete versions leaves a hidden copy and a marker, which one that may can sweep.
		limited := openThrough(t, server, func(r *http.Request) (*http.Response, error) {
			if query := r.URL.Query(); query.Has("versionId") || query.Has("versions") {
				return answer(http.StatusForbidden, "AccessDenied")
			}
			return direct(r)
		})
		_, err = limited.Put(ctx, strings.NewReader(twoParts+"more"))
		must(t, err)
		later := time.Now().Add(25 * time.Hour)
		_, err = limited.Sweep(ctx, later)
		must(t, err)
		wantVersions(4)
		_, err = store.Sweep(ctx, later)
		must(t, err)
		wantVersions(2)
	})
}

func TestAFailureAfterStatus200IsRetried(t *testing.T) {
	testserver.EachS3(t, false, func(t *testing.T, server *testserver.S3) {
		copies, completions := 0, 0
		checkStore(t, openThrough(t, server, func(r *http.Request) (*http.Response, error) {
			if r.Header.Get("X-Amz-Copy-Source") != "" {
				if copies++; copies <= 2 {
					return answer(http.StatusOK, "InternalError")
				}
			} else if r.Method == http.MethodPost && r.URL.Query().Has("uploadId") {
				if completions++; completions == 1 {
					return answer(http.StatusOK, "InternalError")
				}
			}
			return direct(r)
		}), twoParts)
	})
}
