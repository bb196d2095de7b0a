package acceptance

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

// defaultNginx proxies to upstream with no further settings, and so speaks HTTP/1.0 to it. It returns its own URL.
func defaultNginx(t *testing.T, upstream string) string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	ecmtest.Must(t, err)
	ecmtest.Must(t, free.Close())
	dir := t.TempDir()
	config := fmt.Sprintf(`daemon off; master_process off; pid pid; events {} http { access_log off;
		client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
		server { listen %s; location / { proxy_pass %s; proxy_http_version 1.0; } } }`, free.Addr(), upstream)
	ecmtest.Must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	nginx := exec.CommandContext(t.Context(), ecmtest.Program(t, "nginx"), "-p", dir, "-e", "stderr", "-c", "nginx.conf")
	ecmtest.Must(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() })
	url := "http://" + free.Addr().String()
	ecmtest.Eventually(t, "nginx answers", func() bool { return ecmtest.NewClient(t, url).Get("/healthz").Status == http.StatusOK })
	return url
}

func TestCutOffGetterShowsBehindNginx(t *testing.T) {
	text := strings.Repeat("line\n", 100_000)
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, text)
		if w.(http.Flusher).Flush(); r.URL.Path == "/cut" {
			panic(http.ErrAbortHandler)
		}
	})
	getter := func(name string) string { return ecmtest.Getter(name, `<resource url="`+service.URL+`/`+name+`"/>`) }
	server := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", getter("whole"), getter("cut"))).Start()
	c := ecmtest.NewClient(t, defaultNginx(t, server.URL)).As(ecmtest.Reader)
	c.Get("/ecm/test:1/datastreams/OBJ/methods/whole").Want(200, text)
	if reply := c.Get("/ecm/test:1/datastreams/OBJ/methods/cut"); reply.Err == nil && reply.Status == http.StatusOK {
		t.Errorf("a part of %d bytes looks whole", len(reply.Body))
	}
}
