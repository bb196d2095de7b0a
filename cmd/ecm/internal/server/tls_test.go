package server_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// issue writes a self-signed certificate for loopback and its key, dated as given, and returns a pool that trusts it.
func issue(t *testing.T, certFile, keyFile string, written time.Time) *x509.CertPool {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ecmtest.Must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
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

func TestServiceWithItsOwnAuthorityAndClientCertificates(t *testing.T) {
	certFile, keyFile, caFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem"), filepath.Join(t.TempDir(), "ca.pem")
	service := httptest.NewUnstartedServer(ecmtest.Answer("text/plain", "welcome"))
	service.TLS = &tls.Config{ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: issue(t, certFile, keyFile, time.Now())}
	service.Config.ErrorLog = log.New(io.Discard, "", 0)
	service.StartTLS()
	defer service.Close()
	ecmtest.Must(t, os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: service.Certificate().Raw}), 0o600))
	call := func(flags ...string) *ecmtest.Reply {
		data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("get", `<resource url="`+service.URL+`"/>`)))
		return data.Start(flags...).As(ecmtest.Reader).Get("/ecm/test:1/datastreams/OBJ/methods/get")
	}
	call().Want(502, "--service-ca")
	call("--service-ca", caFile).Want(502)
	call("--service-ca", caFile, "--service-cert", certFile, "--service-key", keyFile).Want(200, "welcome")

	tunnels := ecmtest.NewService(t, func(w http.ResponseWriter, _ *http.Request) {
		inner, err := net.Dial("tcp", service.Listener.Addr().String())
		ecmtest.Must(t, err)
		defer inner.Close()
		outer, _, err := http.NewResponseController(w).Hijack()
		ecmtest.Must(t, err)
		defer outer.Close()
		_, _ = io.WriteString(outer, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(outer, inner) }()
		_, _ = io.Copy(inner, outer)
	})
	call("--service-ca", caFile, "--service-cert", certFile, "--service-key", keyFile, "--service-proxy", tunnels.URL).Want(200, "welcome")
	if asked := tunnels.Last(); asked.Verb != http.MethodConnect || asked.URI != service.Listener.Addr().String() {
		t.Errorf("the proxy was asked %+v", asked)
	}
}

func TestTLSPicksUpARenewedCertificate(t *testing.T) {
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	first := issue(t, certFile, keyFile, time.Now().Add(-time.Hour))
	s := ecmtest.NewData(t).Declare().Start("--tls-cert", certFile, "--tls-key", keyFile)
	call := func(trusted *x509.CertPool) {
		client := ecmtest.NewClient(t, s.Server.URL()).As(ecmtest.Reader)
		client.HTTP.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: trusted}
		client.Get("/ecm/test:1").Want(200, `"href":"https://127.0.0.1:`)
	}
	call(first)
	call(issue(t, certFile, keyFile, time.Now()))
}
