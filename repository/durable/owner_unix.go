//go:build unix

package durable

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner lets the server still read a file that root has edited.
func copyOwner(file *os.File, old fs.FileInfo) {
	if owner, known := old.Sys().(*syscall.Stat_t); known && file.Chown(int(owner.Uid), int(owner.Gid)) != nil {
		_ = file.Chown(-1, int(owner.Gid)) // only root can give a file away, but a member can keep its group
	}
}
