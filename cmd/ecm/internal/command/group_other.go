//go:build !unix

package command

import (
	"os"
	"os/exec"
)

// ownGroup has no process groups to work with on Windows, so only the program itself is killed when cmd is cancelled.
func ownGroup(cmd *exec.Cmd) (kill func()) {
	cmd.Env = append(cmd.Env, "SystemRoot="+os.Getenv("SystemRoot"), "TEMP="+cmd.Dir, "TMP="+cmd.Dir)
	return func() {}
}
