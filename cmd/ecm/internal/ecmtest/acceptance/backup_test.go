package acceptance

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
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

// onSmallDisk returns a shell script as a command that alone sees a small file system at disk. Its $0 is disk, and args follow.
func onSmallDisk(t *testing.T, size, disk, script string, args ...string) *exec.Cmd {
	command := func(script string) *exec.Cmd {
		script = "mount -t tmpfs -o size=" + size + ` tmpfs "$0" && ` + script
		return exec.Command("unshare", append([]string{"--map-root-user", "--mount", "sh", "-c", script, disk}, args...)...)
	}
	if output, err := command("true").CombinedOutput(); err != nil {
		t.Skipf("a small file system cannot be mounted here: %v %s", err, output)
	}
	return command(script)
}

// The database of about 3 MB is first written to its log. With 4 MB that fits, but cannot be folded into the file.
func TestABackupWithoutRoomIsNotTakenForAStore(t *testing.T) {
	data, r := ecmtest.NewData(t), repository.NewRecord("my:1", "")
	for i := range 50 {
		r.Add(repository.DSID(fmt.Sprint("D", i)), repository.Managed, repository.Version{}, fmt.Appendf(nil, "%50000d", i))
	}
	data.Ingest(r)
	for size, want := range map[string]string{"2m": "unfinished", "4m": "unfinished", "12m": "0 damaged"} {
		output, _ := onSmallDisk(t, size, t.TempDir(), `"$1" backup --data "$2" "$0/b"; ls "$0/b"`, ecmtest.Binary(t), data.Dir).CombinedOutput()
		lines := strings.Split(string(output), "\n")
		said := slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, " "+want) })
		if !said || slices.Contains(lines, "ecm.db") != (want == "0 damaged") {
			t.Errorf("on %s:\n%s", size, output)
		}
	}
}

func TestFullDiskChangesNothing(t *testing.T) {
	disk := t.TempDir()
	source := filepath.Join(t.TempDir(), "source")
	ecmtest.Run(t, "", "backup", "--data", withEchoSetter(t).Dir, source)
	p := ecmtest.SpawnCommand(t, onSmallDisk(t, "3m", disk,
		`cp -R "$1"/. "$0" && head -c 1000000 /dev/zero >"$0/ballast" && exec "$2" serve --data "$0" --listen 127.0.0.1:0`,
		source, ecmtest.Binary(t)))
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
