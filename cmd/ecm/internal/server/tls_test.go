package server_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestTLSPicksUpARenewedCertificate(t *testing.T) {
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	issue := func(written time.Time) *x509.CertPool {
		public, private, err := ed25519.GenerateKey(nil)
		ecmtest.Must(t, err)
		template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
		cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
		ecmtest.Must(t, err)
		key, err := x509.MarshalPKCS8PrivateKey(private)
		ecmtest.Must(t, err)
		text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
		ecmtest.Must(t, os.WriteFile(certFile, text, 0o600))
		ecmtest.Must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
		ecmtest.Must(t, os.Chtimes(certFile, written, written))
		pool := x509.NewCertPool()
		pool.AppendCertsFromPEM(text)
		return pool
	}
	first := issue(time.Now().Add(-time.Hour))
	s := ecmtest.NewData(t).Declare().Start("--tls-cert", certFile, "--tls-key", keyFile)
	call := func(trusted *x509.CertPool) {
		client := ecmtest.NewClient(t, s.Server.URL()).As(ecmtest.Reader)
		client.HTTP.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: trusted}
		client.Get("/ecm/test:1").Want(200, `"href":"https://127.0.0.1:`)
	}
	call(first)
	call(issue(time.Now()))
}
