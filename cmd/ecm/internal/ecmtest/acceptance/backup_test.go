package acceptance

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

func TestBackupServesAndVerifyNamesDamage(t *testing.T) {
	data := withEchoSetter(t)
	live := ecmtest.Spawn(t, "--data", data.Dir).As(ecmtest.Curator)
	large := strings.Repeat("large", 50_000)
	live.Post(obj+"/methods/put", large).Want(200)
	backup := filepath.Join(t.TempDir(), "backup")
	if summary := ecmtest.Run(t, "", "backup", "--data", data.Dir, backup); !strings.Contains(summary, "0 damaged") {
		t.Errorf("the backup says: %s", summary)
	}

	files, _ := filepath.Glob(filepath.Join(data.Dir, "blobs", "??", "??", "*"))
	ecmtest.Must(t, os.Remove(files[0]))
	ecmtest.Must(t, os.WriteFile(files[0], []byte("L"+large[1:]), 0o600))
	verify := exec.Command(ecmtest.Binary(t), "verify", "--data", data.Dir)
	if output, _ := verify.Output(); verify.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "damaged: test:1 OBJ OBJ.1:") {
		t.Errorf("verify ended with %v and says: %s", verify.ProcessState, output)
	}
	if reply := live.Get(obj + "/content"); reply.Err == nil && reply.Status == 200 {
		t.Error("damaged content was served whole")
	}

	restored := ecmtest.Spawn(t, "--data", backup).As(ecmtest.Curator)
	restored.Get(obj+"/content").Want(200, large)
	restored.Post(obj+"/methods/put", "life goes on").Want(200)
	if history := restored.History(obj); len(history) != 3 {
		t.Errorf("the history is %+v", history)
	}
}

func TestFullDiskChangesNothing(t *testing.T) {
	// A small file system that only the server sees, and that goes with it.
	private := []string{"--map-root-user", "--mount", "sh", "-c"}
	disk := t.TempDir()
	const mount = `mount -t tmpfs -o size=3m tmpfs "$0"`
	if output, err := exec.Command("unshare", append(private, mount, disk)...).CombinedOutput(); err != nil {
		t.Skipf("a small file system cannot be mounted here: %v %s", err, output)
	}
	source := filepath.Join(t.TempDir(), "source")
	ecmtest.Run(t, "", "backup", "--data", withEchoSetter(t).Dir, source)
	p := ecmtest.SpawnCommand(t, exec.Command("unshare", append(private,
		mount+` && cp -R "$1"/. "$0" && head -c 1000000 /dev/zero >"$0/ballast" && exec "$2" serve --data "$0" --listen 127.0.0.1:0`,
		disk, source, ecmtest.Binary(t))...))
	disk = fmt.Sprintf("/proc/%d/root%s", p.Cmd.Process.Pid, disk)
	ada := p.As(ecmtest.Curator)

	ada.Post(obj+"/methods/put", strings.Repeat("x", 4<<20)).Want(507, "no room")
	if left, err := os.ReadDir(filepath.Join(disk, "blobs", "incoming")); len(left) > 0 || err != nil {
		t.Errorf("the refused write left %v (%v)", left, err)
	}
	// Small content fills the database instead.
	last, versions := "original", 1
	for ; ; versions++ {
		content := fmt.Sprint(versions, strings.Repeat("y", 50_000))
		if reply := ada.Post(obj+"/methods/put", content); reply.Status != 200 {
			reply.Want(507, "no room")
			break
		}
		last = content
	}
	if got := ada.Get(obj + "/content").Want(200).Body; got != last || len(ada.History(obj)) != versions {
		t.Errorf("after %d versions the content starts %.10q, and there are %d", versions, got, len(ada.History(obj)))
	}
	ecmtest.Must(t, os.Remove(filepath.Join(disk, "ballast")))
	ada.Post(obj+"/methods/put", "there is room again").Want(200)
}
