package ecmtest

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"
)

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	Must(t, err)
	for ; filepath.Dir(dir) != dir; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the test's folder")
	return ""
}

// Shared returns a path among the published data beside the repository, and skips the test where that is absent.
func Shared(t testing.TB, path string) string {
	t.Helper()
	path = filepath.Join(Root(t), "..", "shared", path)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the published data is not beside the repository: %v", err)
	}
	return path
}

// Rights returns one of the XACML policies or Hydra documents in testdata/rights.
func Rights(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(Root(t), "testdata", "rights", name))
	Must(t, err)
	return data
}

// Missing skips a test that needs something that is not installed. In CI, which installs everything, it fails.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is missing", what)
	}
	t.Skipf("%s is missing", what)
}

// Program returns the path of an outside program, or ends the test as [Missing] does.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

var built struct {
	sync.Once
	path string
	err  error
}

// Binary builds the real ecm. All test packages share one copy in the user's cache, which go build keeps current.
func Binary(t testing.TB) string {
	t.Helper()
	root := Root(t)
	built.Do(func() { built.path, built.err = build(root) })
	Must(t, built.err)
	return built.path
}

func build(root string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "ecm-test", fmt.Sprintf("%.6x", sha256.Sum256([]byte(root))))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	cmd := exec.Command("go", "build", "-o", filepath.Join(dir, "ecm"), "./cmd/ecm")
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building ecm: %w\n%s", err, output)
	}
	return filepath.Join(dir, "ecm"), nil
}

// Run runs a command of the real binary, which must succeed, and returns its standard output.
func Run(t testing.TB, stdin string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(Binary(t), args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("ecm %s: %v\n%s%s", strings.Join(args, " "), err, output, &stderr)
	}
	return string(output)
}

// Process is the real binary, serving.
type Process struct {
	Client
	Cmd         *exec.Cmd
	Log, Stdout *Log
	// Wait returns when the process has ended. It may be called more than once.
	Wait func() error
}

var listening = regexp.MustCompile(`"msg":"serving".*"listen":"([^"]+)"`)

// Spawn runs ecm serve on a free port, with the given flags, until the test ends.
func Spawn(t testing.TB, flags ...string) *Process {
	t.Helper()
	return SpawnCommand(t, exec.Command(Binary(t), append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...))
}

// SpawnCommand runs a command that becomes an ecm server.
func SpawnCommand(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Cmd: cmd, Log: &Log{}, Stdout: &Log{}, Wait: sync.OnceValue(cmd.Wait)}
	cmd.Stdout, cmd.Stderr = p.Stdout, p.Log
	Must(t, cmd.Start())
	t.Cleanup(func() {
		p.Kill()
		p.Log.showOnFailure(t)
	})
	Eventually(t, "the server listens", func() bool {
		if strings.HasPrefix(p.Log.String(), "ecm: ") {
			t.Fatal("the server did not start")
		}
		return listening.MatchString(p.Log.String())
	})
	p.Client = NewClient(t, "http://"+listening.FindStringSubmatch(p.Log.String())[1])
	return p
}

// Kill ends the process with SIGKILL.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have ended already
	_ = p.Wait()
}

// PeakMiB returns the most memory that the process has had resident. It skips the test where the system does not tell.
func (p *Process) PeakMiB() float64 {
	p.t.Helper()
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s+(\d+) kB`).FindSubmatch(status)
	if match == nil {
		p.t.Skip("peak memory is known only on Linux")
	}
	kib, err := strconv.ParseFloat(string(match[1]), 64)
	Must(p.t, err)
	return kib / 1024
}
