package session

import (
	"errors"

	"golang.org/x/sys/unix"
)

// hungUp reports whether a socket's peer has ended or reset its stream, even behind
// bytes that are yet to be read, as TLS's close_notify is.
func hungUp(fd int) bool {
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, 0)
		if !errors.Is(err, unix.EINTR) {
			return ready > 0
		}
	}
}
