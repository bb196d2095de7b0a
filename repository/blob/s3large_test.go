package blob_test

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dsmethods/ecm/repository/blob"
)

// counting is endless content in which every eight bytes hold their own offset.
type counting struct{}

func (counting) ReadAt(p []byte, offset int64) (n int, _ error) {
	var word [8]byte
	for n < len(p) {
		at := offset + int64(n)
		binary.BigEndian.PutUint64(word[:], uint64(at-at%8))
		n += copy(p[n:], word[at%8:])
	}
	return n, nil
}

// countingFrom takes only the bytes that counting has from its offset on.
type countingFrom struct {
	offset int64
	want   []byte
}

func (c *countingFrom) Write(p []byte) (int, error) {
	c.want = append(c.want[:0], p...)
	if _, _ = (counting{}).ReadAt(c.want, c.offset); !bytes.Equal(p, c.want) {
		return 0, fmt.Errorf("wrong bytes near offset %d", c.offset)
	}
	c.offset += int64(len(p))
	return len(p), nil
}

// countingS3 has S3's real limits and holds only counting content, so it keeps no more than where each part lies.
type countingS3 struct {
	mu    sync.Mutex
	parts map[string][2]int64 // start and end, by key and number
	sizes map[string]int64    // by key
}

const minPart, maxPart = 5 << 20, 5 << 30

func (s *countingS3) answer(w http.ResponseWriter, r *http.Request) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := r.URL.Path
	size, found := s.sizes[key]
	switch {
	case r.Method == http.MethodPut:
		return s.addPart(w, r)
	case r.Method == http.MethodPost && r.URL.Query().Has("uploads"):
		fmt.Fprint(w, "<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>")
	case r.Method == http.MethodPost:
		var list struct{ Part []struct{ PartNumber string } }
		if err := xml.NewDecoder(r.Body).Decode(&list); err != nil {
			return err
		}
		var end int64
		for i, listed := range list.Part {
			part := s.parts[key+"#"+listed.PartNumber]
			if length := part[1] - part[0]; part[0] != end || length > maxPart || length < minPart && i < len(list.Part)-1 {
				return fmt.Errorf("part %s of %s is %v, behind %d bytes", listed.PartNumber, key, part, end)
			}
			end = part[1]
		}
		s.sizes[key] = end
		fmt.Fprint(w, "<CompleteMultipartUploadResult><Bucket>archive</Bucket></CompleteMultipartUploadResult>")
	case r.Method == http.MethodDelete:
		delete(s.sizes, key)
		w.WriteHeader(http.StatusNoContent)
	case !found:
		w.WriteHeader(http.StatusNotFound)
	default:
		http.ServeContent(w, r, "", time.Now(), io.NewSectionReader(counting{}, 0, size))
	}
	return nil
}

func (s *countingS3) addPart(w http.ResponseWriter, r *http.Request) error {
	var start, last int64
	if source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source")); source != "" {
		_, err := fmt.Sscanf(r.Header.Get("X-Amz-Copy-Source-Range"), "bytes=%d-%d", &start, &last)
		if err != nil || last >= s.sizes["/"+strings.TrimPrefix(source, "/")] {
			return fmt.Errorf("%s has no range %s", source, r.Header.Get("X-Amz-Copy-Source-Range"))
		}
		fmt.Fprint(w, "<CopyPartResult><ETag>part</ETag></CopyPartResult>")
	} else {
		if err := binary.Read(r.Body, binary.BigEndian, &start); err != nil {
			return err
		}
		if _, err := io.Copy(&countingFrom{offset: start + 8}, r.Body); err != nil {
			return err
		}
		last = start + r.ContentLength - 1
		w.Header().Set("ETag", "part")
	}
	s.parts[r.URL.Path+"#"+r.URL.Query().Get("partNumber")] = [2]int64{start, last + 1}
	return nil
}

// BenchmarkS3PastFiveGiB stores and reads back more than S3 takes or copies at once, in parts of the real size.
func BenchmarkS3PastFiveGiB(b *testing.B) {
	const size = 5<<30 + 65<<20 + 3
	check := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	s3 := &countingS3{parts: map[string][2]int64{}, sizes: map[string]int64{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s3.answer(w, r); err != nil {
			b.Error(err)
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer server.Close()
	store, err := blob.OpenS3(blob.S3Options{
		Location: "s3://archive", Endpoint: server.URL, Region: "us-east-1", Credentials: credentials.NewStaticV4("key", "secret", ""),
	})
	check(err)
	b.SetBytes(size)
	b.ReportAllocs()
	for b.Loop() {
		ref, err := store.Put(b.Context(), io.NewSectionReader(counting{}, 0, size))
		check(err)
		content, err := store.Open(b.Context(), ref)
		check(err)
		n, err := io.Copy(&countingFrom{}, content)
		check(err)
		// A range across the mark, which the reader has to ask for with offsets past 32 bits.
		_, err = io.Copy(&countingFrom{offset: maxPart - 5}, io.NewSectionReader(content, maxPart-5, 100))
		check(err)
		check(content.Close())
		check(store.Remove(b.Context(), ref.SHA256))
		s3.mu.Lock()
		left := len(s3.sizes)
		s3.mu.Unlock()
		if n != size || left > 0 {
			b.Fatalf("read %d of %d bytes, and %d objects are left", n, size, left)
		}
	}
}
