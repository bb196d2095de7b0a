package acceptance

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// postgres is a server of the test's own, which it may crash.
type postgres struct {
	t        *testing.T
	bin, dir string
}

func startPostgres(t *testing.T) *postgres {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		found = []string{ecmtest.Program(t, "initdb")}
	}
	// Not the test's own folder, which the account postgres could not enter, and whose name is too long for a socket.
	dir, err := os.MkdirTemp("", "pg")
	ecmtest.Must(t, err)
	p := &postgres{t, filepath.Dir(found[len(found)-1]), dir}
	t.Cleanup(func() {
		_ = p.command("pg_ctl", "stop", "-m", "immediate").Run() // the test may have left it stopped
		ecmtest.Must(t, os.RemoveAll(dir))
	})
	if os.Geteuid() == 0 {
		ecmtest.Must(t, exec.Command("chown", "postgres", dir).Run())
	}
	p.run("initdb", "-A", "trust", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync")
	p.start()
	return p
}

func (p *postgres) command(name string, args ...string) *exec.Cmd {
	args = append([]string{filepath.Join(p.bin, name), "-D", filepath.Join(p.dir, "data")}, args...)
	if os.Geteuid() == 0 {
		args = append([]string{"runuser", "-u", "postgres", "--"}, args...)
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = p.dir
	return cmd
}

func (p *postgres) run(name string, args ...string) {
	p.t.Helper()
	if output, err := p.command(name, args...).CombinedOutput(); err != nil {
		p.t.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// start sets the server to acknowledge before it syncs, which ecm must overrule.
func (p *postgres) start() {
	p.run("pg_ctl", "start", "-w", "-l", filepath.Join(p.dir, "log"), "-o", "-c listen_addresses='' -c synchronous_commit=off -k "+p.dir)
}

func (p *postgres) crash() { p.run("pg_ctl", "stop", "-m", "immediate") }

func (p *postgres) url() string { return "postgres://postgres@/postgres?host=" + p.dir }

// useS3 points the processes that the test starts at a bucket on loopback, and returns a place in it.
func useS3(t testing.TB, server *testserver.S3) string {
	for name, value := range server.Environment() {
		t.Setenv(name, value)
	}
	return server.Options().Location
}

// share migrates a data folder into a database, and returns the flags that name the new store.
func share(t testing.TB, data *ecmtest.Data, database, blobs string) []string {
	ecmtest.Run(t, "", "migrate", "--data", data.Dir, "--to-database", database, "--to-blobs", blobs)
	return []string{"--database", database, "--blobs", blobs}
}

const obj = "/ecm/test:1/datastreams/OBJ"

// withEchoSetter returns a store whose OBJ has the setter put, which stores the caller's body.
func withEchoSetter(t testing.TB) *ecmtest.Data {
	service := ecmtest.NewService(t, ecmtest.Echo)
	return ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("put", `<resource url="`+service.URL+`"/><messagebody kind="user"/>`)))
}
