package backend

import (
	"encoding/pem"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// cloud stands for every place that hands out credentials. All of the environment points at it, on loopback.
type cloud struct {
	url     string
	s3      *testserver.S3
	issued  atomic.Int64
	refuses atomic.Bool
}

func startCloud(t *testing.T, lifetime time.Duration) *cloud {
	c := &cloud{s3: testserver.NewS3(t)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const roles = "/latest/meta-data/iam/security-credentials/"
		expires, hasSession := time.Now().Add(lifetime).Format(time.RFC3339Nano), r.Header.Get("X-Aws-Ec2-Metadata-Token") == "session"
		switch path := r.URL.Path; {
		case c.refuses.Load():
			http.Error(w, "<ErrorResponse xmlns='https://sts.amazonaws.com/doc/2011-06-15/'><Error><Message>no trust</Message></Error></ErrorResponse>", http.StatusForbidden)
		case path == "/latest/api/token" && r.Method == http.MethodPut:
			fmt.Fprint(w, "session")
		case path == roles && hasSession:
			fmt.Fprint(w, "archive")
		case path == roles+"archive" && hasSession, path == "/container" && r.Header.Get("Authorization") == "pod":
			c.issued.Add(1)
			fmt.Fprintf(w, `{"Code":"Success","AccessKeyId":"key","SecretAccessKey":"secret","Token":"t","Expiration":%q}`, expires)
		case r.PostFormValue("WebIdentityToken") == "pod":
			c.issued.Add(1)
			fmt.Fprintf(w, `<AssumeRoleWithWebIdentityResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><AssumeRoleWithWebIdentityResult><Credentials>
				<AccessKeyId>key</AccessKeyId><SecretAccessKey>secret</SecretAccessKey><Expiration>%s</Expiration>
				</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`, expires)
		default:
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	t.Cleanup(server.Close)
	c.url = server.URL
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", fileOf(t, ""))
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", c.url)
	t.Setenv("AWS_ENDPOINT_URL", c.url)
	t.Setenv("AWS_ENDPOINT_URL_S3", c.s3.URL)
	t.Setenv("AWS_REGION", "us-east-1")
	return c
}

func fileOf(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// use opens the bucket and writes to it. It wants success, or else a failure with the given words.
func (c *cloud) use(t *testing.T, role, want string) {
	t.Helper()
	store, err := openBlobs(c.s3.Options().Location, role, slog.New(slog.DiscardHandler))
	if err == nil {
		err = store.SetOwner(t.Context(), "ours")
	}
	if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("with the role %q: got %v, want %q", role, err, want)
	}
}

func TestARoleIsAskedForOnlyWhenNamed(t *testing.T) {
	c := startCloud(t, time.Hour)
	c.use(t, "", "--s3-role")
	c.use(t, "pod", "container or instance")
	c.use(t, "container", "AWS_CONTAINER_CREDENTIALS_FULL_URI")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	c.use(t, "instance", "AWS_EC2_METADATA_DISABLED")
	t.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", c.url+"/container")
	t.Setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN", "pod")
	c.use(t, "", "--s3-role")
	c.use(t, "instance", "--s3-role container")
	if n := c.issued.Load(); n != 0 {
		t.Errorf("credentials were fetched %d times", n)
	}
}

func TestCredentialsThatExpire(t *testing.T) {
	for name, setUp := range map[string]func(*testing.T, *cloud) (role, refusal string){
		"instance": func(*testing.T, *cloud) (string, string) { return "instance", "403" },
		"container": func(t *testing.T, c *cloud) (string, string) {
			t.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", c.url+"/container")
			t.Setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", fileOf(t, "pod"))
			return "container", "403"
		},
		"web identity": func(t *testing.T, _ *cloud) (string, string) {
			t.Setenv("AWS_WEB_IDENTITY_TOKEN_FILE", fileOf(t, "pod"))
			return "", "no trust"
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := startCloud(t, -time.Minute)
			role, refusal := setUp(t, c)
			if c.use(t, role, ""); c.issued.Load() < 2 {
				t.Error("credentials that had expired were not renewed")
			}
			c.refuses.Store(true)
			c.use(t, role, refusal)
		})
	}
}

func TestAPrivateCertificateAuthority(t *testing.T) {
	c := startCloud(t, time.Hour)
	target, _ := url.Parse(c.s3.URL)
	secure := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(target))
	defer secure.Close()
	t.Setenv("AWS_ENDPOINT_URL_S3", secure.URL)
	c.use(t, "instance", "certificate is not trusted")
	t.Setenv("AWS_CA_BUNDLE", fileOf(t, "not a certificate"))
	c.use(t, "instance", "no certificate in PEM form")
	t.Setenv("AWS_CA_BUNDLE", fileOf(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}))))
	c.use(t, "instance", "")
}
