package backend

import (
	"cmp"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository/blob"
)

// openBlobs returns the place that --blobs names, or nil for the data folder's own.
func openBlobs(place, role string, log *slog.Logger) (blob.Store, error) {
	switch {
	case place == "":
		return nil, nil
	case !strings.Contains(place, "://"):
		return blob.OpenDir(place)
	}
	trust, err := s3TLS()
	if err != nil {
		return nil, err
	}
	// A client of its own, so that calls to services cannot use up the store's connections.
	client, err := remote.New(remote.Options{Attempts: 1, BreakFor: time.Second, MaxConcurrent: 4096, TLS: trust, Log: log})
	if err != nil {
		return nil, err
	}
	keys, err := s3Credentials(role, client.Trusted())
	if err != nil {
		return nil, err
	}
	return blob.OpenS3(blob.S3Options{
		Location: place, Credentials: keys, Transport: client.Trusted().Transport,
		Endpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL")),
		Region:   cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
	})
}
