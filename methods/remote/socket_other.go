//go:build !unix

package remote

import "syscall"

// canPool is false, so every request goes through net/http's own transport.
const canPool = false

func nothingArrived(syscall.RawConn) bool { return false }
