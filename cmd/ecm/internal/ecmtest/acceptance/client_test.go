package acceptance

import (
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestClientCommands(t *testing.T) {
	t.Setenv("ECM_SECRET_KEY", "planted")
	service := ecmtest.NewService(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/cut" {
			_, _ = io.WriteString(w, "a part")
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		}
		ecmtest.Echo(w, r)
	})
	p := ecmtest.Spawn(t, "--data", ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ",
		ecmtest.Getter("echo", `<resource url="`+service.URL+`/${pid}"/><header name="X-Key" value="${secret.KEY}"/><messagebody kind="datastream"/>`),
		ecmtest.Getter("cut", `<resource url="`+service.URL+`/cut"/>`),
		ecmtest.Setter("put", `<resource url="`+service.URL+`"/><messagebody kind="user"/>`),
		`<method name="view" redirect="true"><public><docs>Shows it.</docs><userparameter name="q" docs="Words to mark."/></public>
			<resource url="http://viewer.example/?q=${q}"/></method>`)).Dir)
	t.Setenv("ECM_SERVER", p.URL)
	t.Setenv("ECM_USER", ecmtest.Curator)
	t.Setenv("ECM_PASSWORD", ecmtest.Password)
	says := func(want string, args ...string) string {
		t.Helper()
		got := ecmtest.Run(t, "from standard input", args...)
		if !strings.Contains(got, want) {
			t.Errorf("ecm %q says %q, want %q", args, got, want)
		}
		return got
	}
	fails := func(want string, args ...string) {
		t.Helper()
		_, err := exec.Command(ecmtest.Binary(t), append([]string{"invoke", "test:1", "OBJ"}, args...)...).Output()
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 || !strings.Contains(string(exit.Stderr), want) {
			t.Errorf("ecm invoke %q ended with %v, want status 1 and %q", args, exit, want)
		}
	}

	says("view (redirect)  Shows it.\n    q=…  required  Words to mark.", "methods", "test:1", "OBJ")
	says(`"httpVerb": "POST"`, "methods", "--json", "test:1", "OBJ")
	says("original", "invoke", "test:1", "OBJ", "echo")
	says("http://viewer.example/?q=a%26b%3Dc\n", "invoke", "test:1", "OBJ", "view", "q=a&b=c")
	fails("q is required", "view")
	fails("has no method", "none")

	file := filepath.Join(t.TempDir(), "answer.json")
	_, etag, _ := strings.Cut(strings.TrimSpace(says("8 bytes", "invoke", "test:1", "OBJ", "echo", "--output", file)), "ETag is ")
	fails("broke off", "cut", "--output", file)
	if left, _ := os.ReadDir(filepath.Dir(file)); len(left) != 1 {
		t.Errorf("a broken answer left %v", left)
	}
	says("from standard input", "invoke", "test:1", "OBJ", "put", "--body", "-", "--if-match", etag)
	fails("no longer at the version", "put", "--body", file, "--if-match", etag)
	fails("no such file", "put", "--body", file, "--output", filepath.Join(file+".none", "x"))
	says("original", "invoke", "test:1", "OBJ", "put", "--body", file)
	if history := p.As(ecmtest.Reader).History(obj); len(history) != 3 || history[0].MIMEType != "application/json" {
		t.Errorf("the history is %+v", history)
	}

	calls := len(service.Received())
	fails("administer", "echo", "--explain")
	explained := says("POST "+service.URL+"/test:1", "invoke", "--user", ecmtest.Admin, "test:1", "OBJ", "echo", "--explain")
	for _, want := range []string{"test:model", "X-Key: ***", "role:admin"} {
		if !strings.Contains(explained, want) || strings.Contains(explained, "planted") || len(service.Received()) != calls {
			t.Errorf("the explanation should have %q, no secret, and call nothing:\n%s", want, explained)
		}
	}
}
