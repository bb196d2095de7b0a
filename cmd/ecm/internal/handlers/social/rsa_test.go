package social_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

const verifyRSA = `
import json, sys
from oauthlib.common import Request
from oauthlib.oauth1.rfc5849 import signature as s
for r in json.load(sys.stdin):
    headers = {"Authorization": r["Header"]["Authorization"][0]}
    protocol = dict(s.collect_parameters(headers=headers, exclude_oauth_signature=False))
    for uri in r["URI"], r["URI"].replace("viewer_id=rae", "viewer_id=max"):
        request = Request(sys.argv[1] + uri, r["Verb"], r["Body"], headers)
        request.params = s.collect_parameters(request.uri_query, r["Body"], headers)
        request.signature = protocol["oauth_signature"]
        print(protocol["oauth_signature_method"], s.verify_rsa_sha1(request, sys.argv[2]))
`

func TestRSASignatures(t *testing.T) {
	if exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", "import oauthlib, jwt, cryptography").Run() != nil {
		ecmtest.Missing(t, "python3-oauthlib")
	}
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	ecmtest.Must(t, err)
	pkcs8, err := x509.MarshalPKCS8PrivateKey(key)
	ecmtest.Must(t, err)
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	ecmtest.Must(t, err)
	service, data := ecmtest.NewService(t, answers), ecmtest.NewData(t)
	for verb, block := range map[string]*pem.Block{"get": {Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}, "post": {Type: "PRIVATE KEY", Bytes: pkcs8}} {
		file := filepath.Join(t.TempDir(), "key.pem")
		ecmtest.Must(t, os.WriteFile(file, pem.EncodeToMemory(block), 0o600))
		c := data.Start("--allow-host", service.Host, "--oauth-consumer-key", "archive", "--oauth-private-key", file).As(ecmtest.Reader)
		post(c, "?v=%C3%A9+%26", `<os:HttpRequest key="k" authz="signed" method="`+verb+`" href="`+service.URL+`/a%20b?x=*" params="v=${ViewParams.v}"/>`).Want(200, "result")
	}
	requests, err := json.Marshal(service.Received())
	ecmtest.Must(t, err)
	python := exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", verifyRSA, service.URL, string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})))
	python.Stdin = bytes.NewReader(requests)
	if out, err := python.CombinedOutput(); string(out) != strings.Repeat("RSA-SHA1 True\nRSA-SHA1 False\n", 2) {
		t.Errorf("oauthlib says %s, %v", out, err)
	}
}
