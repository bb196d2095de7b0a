package ocfl

import (
	"os"

	"golang.org/x/sys/unix"
)

// flush syncs the root's whole file system, which costs far less than a sync for each of an object's many small files.
func flush(root string, _ []string) error {
	folder, err := os.Open(root)
	if err != nil {
		return err
	}
	defer folder.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(folder.Fd())))
}

// startWriteback lets the disk take a large file while the rest of it is still being copied.
func startWriteback(file *os.File) {
	_ = unix.SyncFileRange(int(file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE) // only a hint: flush reports errors
}
