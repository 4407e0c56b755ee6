//go:build !linux

package session

import (
	"errors"
	"syscall"
)

// hungUp reports whether a socket's peer has ended or reset its stream. It cannot see
// past bytes that are yet to be read.
func hungUp(fd int) bool {
	var next [1]byte
	n, _, err := syscall.Recvfrom(fd, next[:], syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
	return (n == 0 && err == nil) || errors.Is(err, syscall.ECONNRESET)
}
