//go:build !linux || !(amd64 || arm64) || race

package tcpconn

import (
	"errors"
	"syscall"
)

// These are the ordinary calls, which the race detector also needs in order to see
// that a read follows a write.

func read(fd uintptr, p []byte) (int, syscall.Errno) { return result(syscall.Read(int(fd), p)) }

func write(fd uintptr, p []byte) (int, syscall.Errno) { return result(syscall.Write(int(fd), p)) }

func result(n int, err error) (int, syscall.Errno) {
	errno, _ := errors.AsType[syscall.Errno](err)
	return n, errno
}
