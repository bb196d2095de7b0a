package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"
)

// overTLS is the 1 KiB getter as it is deployed: with TLS from the client, and TLS again to the service.
func (b *bench) overTLS(ctx context.Context) (err error) {
	plain := b.backend
	b.secure = true
	defer func() { b.secure, b.backend = false, plain }()
	if b.backend, err = b.startNginx(ctx, "backend-tls", "", fmt.Sprintf(`default_type text/plain; location / { return 200 "%s"; }`, smallAnswer())); err != nil {
		return err
	}
	defer stopAll(b.backend)
	nginx, err := b.startNginx(ctx, "nginx-tls", "upstream backend { server "+b.backend.address+"; keepalive 128; keepalive_requests 100000000; }",
		`proxy_http_version 1.1; proxy_set_header Connection ""; proxy_ssl_protocols TLSv1.3; location / { proxy_pass https://backend; }`)
	if err != nil {
		return err
	}
	ecm, err := b.serveSmallest(ctx, "--tls-cert", b.certificate(), "--tls-key", b.certificate(), "--service-ca", b.certificate())
	defer stopAll(nginx, ecm)
	if err != nil {
		return err
	}
	r, err := b.race(ctx, "1 KiB answers, with TLS on both sides", b.small("nginx", nginx, "small"), b.small("ecm getter", ecm, "small"))
	if err != nil {
		return err
	}
	b.ratio("Getter over TLS, to nginx with TLS", r[1].rate/r[0].rate, 0.65)
	return nil
}

// certificate is the file with the run's own certificate and its key.
func (b *bench) certificate() string { return filepath.Join(b.dir, "loopback.pem") }

// issueCertificate makes a self-signed certificate for loopback, and a client that trusts it.
func (b *bench) issueCertificate() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "ecmbench"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(24 * time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	text, trusted := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), x509.NewCertPool()
	trusted.AppendCertsFromPEM(text)
	b.client = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}}}
	return os.WriteFile(b.certificate(), append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), 0o600)
}
