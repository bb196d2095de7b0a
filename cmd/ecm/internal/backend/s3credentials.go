package backend

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
)

// s3TLS trusts the certificates in AWS_CA_BUNDLE beside the system's. It returns nil without that variable.
func s3TLS() (*tls.Config, error) {
	path := os.Getenv("AWS_CA_BUNDLE")
	if path == "" {
		return nil, nil
	}
	roots, err := config.Authorities(path)
	if err != nil {
		return nil, fmt.Errorf("AWS_CA_BUNDLE: %w", err)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// s3Credentials returns credentials that have been fetched once. role is the value of --s3-role.
func s3Credentials(role string, client *http.Client) (*credentials.Credentials, error) {
	if role != "" {
		source, err := roleSource(role)
		if err != nil {
			return nil, fmt.Errorf("--s3-role %s: %w", role, err)
		}
		return fetchCredentials(source, "the "+role+"'s role")
	}
	keys := credentials.NewChainCredentials([]credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}})
	if found, err := keys.GetWithContext(nil); err == nil && found.AccessKeyID != "" {
		return keys, nil
	} else if os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") == "" {
		return nil, errors.New("there are no credentials for S3: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --s3-role")
	}
	// Not part of the chain, which would hide its failure and go on without credentials.
	return fetchCredentials(&credentials.IAM{
		Client:   &http.Client{Transport: client.Transport, Timeout: credentialsTimeout},
		Endpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_STS"), os.Getenv("AWS_ENDPOINT_URL")),
	}, "AWS_WEB_IDENTITY_TOKEN_FILE")
}

const credentialsTimeout = 10 * time.Second

// roleSource makes sure that the library, which goes by the environment, asks where the operator has said.
func roleSource(role string) (*credentials.IAM, error) {
	inContainer := cmp.Or(os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"), os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI")) != ""
	// The outbound client refuses link-local addresses. This one is used for nothing else, and follows no redirect or proxy.
	source := &credentials.IAM{Client: &http.Client{
		Transport: &http.Transport{DisableKeepAlives: true}, Timeout: credentialsTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	switch {
	case role != "container" && role != "instance":
		return nil, errors.New("write container or instance")
	case os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		return nil, errors.New("AWS_WEB_IDENTITY_TOKEN_FILE is set too: use one of the two")
	case role == "container" && !inContainer:
		return nil, errors.New("neither AWS_CONTAINER_CREDENTIALS_RELATIVE_URI nor AWS_CONTAINER_CREDENTIALS_FULL_URI is set")
	case role == "container":
		return source, nil
	case inContainer:
		return nil, errors.New("this container has a role of its own: write --s3-role container")
	case strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true"):
		return nil, errors.New("AWS_EC2_METADATA_DISABLED forbids asking for it")
	}
	source.Endpoint = strings.TrimRight(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")
	return source, nil
}

func fetchCredentials(source credentials.Provider, name string) (*credentials.Credentials, error) {
	keys := credentials.New(source)
	if found, err := keys.GetWithContext(nil); err != nil {
		return nil, fmt.Errorf("getting credentials for S3 by %s: %w", name, err)
	} else if found.AccessKeyID == "" {
		return nil, fmt.Errorf("getting credentials for S3 by %s: the answer has no key", name)
	}
	return keys, nil
}
