package backend

import (
	"cmp"
	"errors"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository/blob"
)

// openBlobs returns the place that --blobs names, or nil for the data folder's own.
func openBlobs(place string, log *slog.Logger) (blob.Store, error) {
	switch {
	case place == "":
		return nil, nil
	case !strings.Contains(place, "://"):
		return blob.OpenDir(place)
	}
	// A client of its own, so that calls to services cannot use up the store's connections.
	client, err := remote.New(remote.Options{Attempts: 1, BreakFor: time.Second, MaxConcurrent: 4096, Log: log})
	if err != nil {
		return nil, err
	}
	sources := []credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}}
	// Only when asked for: left to itself this source would call the cloud's metadata address.
	if os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "" {
		sources = append(sources, &credentials.IAM{Client: client.Trusted()})
	}
	keys := credentials.NewChainCredentials(sources)
	if found, err := keys.GetWithContext(nil); err != nil || found.AccessKeyID == "" {
		return nil, errors.Join(errors.New("there are no credentials for S3: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"), err)
	}
	return blob.OpenS3(blob.S3Options{
		Location: place, Credentials: keys, Transport: client.Trusted().Transport,
		Endpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL")),
		Region:   cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
	})
}
