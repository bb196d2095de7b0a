//go:build unix

package command

import (
	"os/exec"
	"syscall"
)

// ownGroup runs cmd in a new process group, all of which is killed when cmd is cancelled or kill is called.
func ownGroup(cmd *exec.Cmd) (kill func()) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	kill = func() {
		if cmd.Process != nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // fails where none of the group is left
		}
	}
	cmd.Cancel = func() error {
		kill()
		return nil
	}
	return kill
}
