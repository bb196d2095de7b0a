package blob_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/blob"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// smallS3 has S3's limits scaled down: parts of at least 1,000 bytes, and no part or copy above 20,000.
func smallS3(t *testing.T) (*testserver.S3, *blob.S3) {
	server := testserver.NewS3(t)
	server.MinPart, server.MaxPart = 1000, 20_000
	options := server.Options()
	options.PartSize = 1000
	store, err := blob.OpenS3(options)
	must(t, err)
	return server, store
}

func TestS3(t *testing.T) {
	for name, size := range map[string]int{"one part": 1000, "a byte more": 1001, "exactly one copy": 16_000, "more than S3 takes at once": 50_001} {
		t.Run(name, func(t *testing.T) {
			_, store := smallS3(t)
			checkStore(t, store, strings.Repeat("0123456", size)[:size])
		})
	}
}

func TestS3ReadsOnlyTheRange(t *testing.T) {
	server, store := smallS3(t)
	ref, err := store.Put(t.Context(), strings.NewReader(strings.Repeat("0123456789", 5000)))
	must(t, err)
	content, err := store.Open(t.Context(), ref)
	must(t, err)
	defer content.Close()
	part := make([]byte, 10)
	n, end := content.ReadAt(part, 49_995)
	_, err = content.Seek(-3, io.SeekEnd)
	must(t, err)
	tail, err := io.ReadAll(content)
	if string(part[:n]) != "56789" || !errors.Is(end, io.EOF) || string(tail) != "789" || err != nil || server.Sent.Load() != 8 {
		t.Errorf("read %q (%v) and %q (%v), for which %d bytes were sent", part[:n], end, tail, err, server.Sent.Load())
	}
}

func TestS3FailuresStoreNothing(t *testing.T) {
	server, store := smallS3(t)
	server.FailCopies.Store(true)
	if _, err := store.Put(t.Context(), strings.NewReader(strings.Repeat("x", 3000))); !errors.Is(err, repository.ErrUnavailable) {
		t.Errorf("a copy that failed with status 200 gave %v", err)
	}
	checkEmpty(t, store)
	server.Away.Store(true)
	if _, err := store.Open(t.Context(), blob.Ref{SHA256: strings.Repeat("0", 64)}); !errors.Is(err, repository.ErrUnavailable) {
		t.Errorf("while S3 is away, Open gave %v", err)
	}
}
