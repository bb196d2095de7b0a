package acceptance

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gofrs/flock"
	"github.com/jackc/pgx/v5"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository/repotest/testserver"
)

// startPgBouncer returns the URL of a database behind a pooler, which listens on a socket of its own.
func startPgBouncer(t *testing.T, database, settings string) string {
	program := "/usr/sbin/pgbouncer"
	if _, err := os.Stat(program); err != nil {
		program = ecmtest.Program(t, "pgbouncer")
	}
	target, err := pgx.ParseConfig(database)
	ecmtest.Must(t, err)
	dir, err := os.MkdirTemp("", "pool") // the test's own has too long a name for a socket
	ecmtest.Must(t, err)
	t.Cleanup(func() { ecmtest.Must(t, os.RemoveAll(dir)) })
	server := fmt.Sprintf("host=%s port=%d dbname=%s user=%s", target.Host, target.Port, target.Database, target.User)
	if target.Password != "" {
		server += " password=" + target.Password
	}
	if os.Geteuid() == 0 { // which PgBouncer refuses
		ecmtest.Must(t, exec.Command("chown", "postgres", dir).Run())
		settings += "\nuser = postgres"
	}
	file := filepath.Join(dir, "pgbouncer.ini")
	ecmtest.Must(t, os.WriteFile(file, fmt.Appendf(nil, "[databases]\necm = %s\n[pgbouncer]\nunix_socket_dir = %s\nauth_type = any\n%s\n", server, dir, settings), 0o600))
	cmd := exec.Command(program, file)
	ecmtest.Must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	ecmtest.Eventually(t, "PgBouncer listens", func() bool {
		conn, err := net.Dial("unix", filepath.Join(dir, ".s.PGSQL.6432"))
		return err == nil && conn.Close() == nil
	})
	return "postgres://ecm@:6432/ecm?host=" + dir
}

func TestPgBouncer(t *testing.T) {
	database, blobs := testserver.Postgres(t), t.TempDir()
	for _, settings := range []string{"pool_mode = transaction", "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3", "pool_mode = statement"} {
		pooled := startPgBouncer(t, database, settings)
		output, err := exec.Command(ecmtest.Binary(t), "verify", "--database", pooled, "--blobs", blobs).CombinedOutput()
		if err == nil || !strings.Contains(string(output), "set pool_mode = session") {
			t.Errorf("with %s: %v: %s", settings, err, output)
		}
	}
	// Those poolers still run, so a lock that one had kept would stop this.
	flags := share(t, withEchoSetter(t), startPgBouncer(t, database, "pool_mode = session"), blobs)
	ada := ecmtest.Spawn(t, flags...).As(ecmtest.Curator)
	ada.Post(obj+"/methods/put", "pooled").Want(200)
	ada.Get(obj+"/content").Want(200, "pooled")
}

func TestWaitingForALockIsSaid(t *testing.T) {
	wait := func(t *testing.T, want string, release func() error, flags ...string) {
		log, cmd := &ecmtest.Log{}, exec.CommandContext(t.Context(), ecmtest.Binary(t), append([]string{"verify"}, flags...)...)
		cmd.Stderr = log
		ecmtest.Must(t, cmd.Start())
		ecmtest.Eventually(t, "the command says "+want, func() bool { return strings.Contains(log.String(), want) })
		ecmtest.Must(t, release())
		ecmtest.Must(t, cmd.Wait())
	}
	t.Run("SQLite", func(t *testing.T) {
		dir := ecmtest.NewData(t).Dir
		lock := flock.New(filepath.Join(dir, "ecm.db.lock"))
		ecmtest.Must(t, lock.Lock())
		wait(t, "waiting for a lock", lock.Close, "--data", dir)
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		database := testserver.Postgres(t)
		conn, err := pgx.Connect(t.Context(), database)
		ecmtest.Must(t, err)
		_, err = conn.Exec(t.Context(), `SELECT pg_advisory_lock(6644589, 1)`)
		ecmtest.Must(t, err)
		wait(t, fmt.Sprintf("pg_terminate_backend(%d)", conn.PgConn().PID()), func() error { return conn.Close(t.Context()) }, "--database", database, "--blobs", t.TempDir())
	})
}

func TestAServerStartsOnAFullDisk(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Answer("text/plain", "new"))
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Setter("put", `<resource url="`+service.URL+`"/>`)))
	for name, c := range map[string]struct{ served, onlyDatabase bool }{
		"after a server": {served: true}, "never served": {}, "with the database file alone": {served: true, onlyDatabase: true}, "with neither": {onlyDatabase: true},
	} {
		t.Run(name, func(t *testing.T) {
			source, disk := filepath.Join(t.TempDir(), "source"), t.TempDir()
			ecmtest.Run(t, "", "backup", "--data", data.Dir, source)
			if c.served {
				ecmtest.Start(t, "--data", source).Stop()
			}
			script := `cp -R "$1"/. "$0"`
			if c.onlyDatabase {
				script += ` && rm "$0"/ecm.db-shm "$0"/ecm.db-wal`
			}
			script += ` && ! cat /dev/zero >"$0/ballast" 2>/dev/null && exec "$2" serve --data "$0" --listen 127.0.0.1:0`
			p := ecmtest.SpawnCommand(t, onSmallDisk(t, "6m", disk, script, source, ecmtest.Binary(t)))
			ada := p.As(ecmtest.Curator)
			ada.Get("/readyz").Want(200)
			ada.Get(obj+"/content").Want(200, "original")
			ada.Get("/ecm").Want(200, "test:1")
			ada.Get("/console/objects/test:1").Want(200, "OBJ")
			// A backup gets its search index when it is first opened, which takes room.
			if list := ada.Get("/console/"); c.served || list.Status == 200 {
				list.Want(200, "test:1")
			} else {
				list.Want(503, "until the disk has room")
			}
			ada.Post(obj+"/methods/put", "").Want(507, "no room")
			if warned := strings.Contains(p.Log.String(), "no other ecm command"); warned != c.onlyDatabase {
				t.Errorf("it warned of keeping the store to itself: %t", warned)
			}

			ecmtest.Must(t, os.Remove(fmt.Sprintf("/proc/%d/root%s/ballast", p.Cmd.Process.Pid, disk)))
			ada.Post(obj+"/methods/put", "").Want(200)
			ecmtest.Eventually(t, "a batch run starts", func() bool {
				return ada.Post("/batches", `{"model":"test:model","datastream":"OBJ","method":"put"}`).Status == 202
			})
			ecmtest.Eventually(t, "it ends", func() bool { return strings.Contains(ada.Get("/batches").Body, `"state":"finished"`) })
		})
	}
}
