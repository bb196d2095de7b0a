package config

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/methods/pipeline"
)

// Pipelines are the settings for running pipelines.
type Pipelines struct {
	Limits                  pipeline.Limits
	ConsumerKey, PrivateKey string
}

// Flags defines the settings' flags, and sets their defaults.
func (p *Pipelines) Flags(flags *pflag.FlagSet) {
	usual := pipeline.Limits{}.WithDefaults()
	sizeVar(flags, &p.Limits.MaxAnswer, "max-pipeline-answer", usual.MaxAnswer, "largest answer that a pipeline's element fetches")
	sizeVar(flags, &p.Limits.MaxTotal, "max-pipeline-data", usual.MaxTotal, "most data in one pipeline, and largest page of a gadget")
	sizeVar(flags, &p.Limits.CacheSize, "pipeline-cache", usual.CacheSize, "memory for answers that pipelines have fetched")
	countVar(flags, &p.Limits.MaxNesting, "max-pipeline-nesting", usual.MaxNesting, "most pipelines within one another")
	countVar(flags, &p.Limits.MaxScan, "max-collection", usual.MaxScan, "most items that are looked through to count, sort or filter a collection")
	flags.StringVar(&p.ConsumerKey, "oauth-consumer-key", "", "`name` under which requests are signed, with ECM_OAUTH_CONSUMER_SECRET or --oauth-private-key")
	flags.StringVar(&p.PrivateKey, "oauth-private-key", "", "PEM `file` with the RSA key that signs requests")
}

// Keys reads the server's own key now, and services' credentials when they are needed.
func (p *Pipelines) Keys() (keys pipeline.Keys, err error) {
	keys = pipeline.Keys{ConsumerKey: p.ConsumerKey, Service: oauthService}
	if keys.ConsumerSecret, _, err = Secret("ECM_OAUTH_CONSUMER_SECRET"); err != nil {
		return keys, err
	}
	if p.PrivateKey != "" {
		if keys.PrivateKey, err = readRSAKey(p.PrivateKey); err != nil {
			return keys, fmt.Errorf("--oauth-private-key: %w", err)
		}
	}
	if (keys.ConsumerKey != "") != (keys.ConsumerSecret != "" || keys.PrivateKey != nil) {
		return keys, errors.New("signing needs --oauth-consumer-key together with ECM_OAUTH_CONSUMER_SECRET or --oauth-private-key")
	}
	return keys, nil
}

func readRSAKey(path string) (*rsa.PrivateKey, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode([]byte(strings.TrimPrefix(string(data), "\uFEFF"))); block != nil; block, rest = pem.Decode(rest) {
		if key, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
			return key, nil
		}
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(*rsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s holds no RSA private key in PEM, without a password", path)
}

func oauthService(service, token string) (c pipeline.Credentials, err error) {
	variable := func(name string) string {
		return strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(name))
	}
	prefix := "ECM_OAUTH_" + variable(cmp.Or(service, "default"))
	tokenPrefix := prefix + strings.TrimSuffix("_"+variable(token), "_")
	for name, value := range map[string]*string{
		prefix + "_KEY": &c.ConsumerKey, prefix + "_SECRET": &c.ConsumerSecret, tokenPrefix + "_TOKEN": &c.Token, tokenPrefix + "_TOKEN_SECRET": &c.TokenSecret,
	} {
		if *value, _, err = Secret(name); err != nil {
			return c, err
		}
	}
	return c, nil
}
