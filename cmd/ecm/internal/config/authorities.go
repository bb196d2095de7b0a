package config

import (
	"crypto/x509"
	"fmt"
	"os"
)

// Authorities returns the system's certificate authorities, with those in a PEM file added.
func Authorities(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s has no certificate in PEM form, which begins with -----BEGIN CERTIFICATE-----", path)
	}
	return pool, nil
}
