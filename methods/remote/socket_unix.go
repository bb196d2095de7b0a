//go:build unix

package remote

import (
	"errors"
	"syscall"
)

// canPool tells whether this system lets an idle connection be checked without waiting.
const canPool = true

// nothingArrived reports that a socket is open and has nothing to read. It may take a byte from one that has.
func nothingArrived(socket syscall.RawConn) (nothing bool) {
	err := socket.Control(func(fd uintptr) {
		var one [1]byte
		_, err := syscall.Read(int(fd), one[:])
		nothing = errors.Is(err, syscall.EAGAIN)
	})
	return err == nil && nothing
}
