package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"
)

// advise adds what to do next to the operating system's errors, which do not say.
func advise(err error) error {
	_, network := errors.AsType[*net.OpError](err)
	var advice string
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		advice = "stop the program that has the port, or choose another with --port, --peer-port or --http-port"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		advice = "give --bind and --peer-bind addresses that this host has"
	case network && errors.Is(err, fs.ErrPermission):
		advice = "choose a port above 1023"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS), errors.Is(err, syscall.ENOTDIR):
		advice = "give --dir a directory that this user can write, along with everything in it"
	case errors.Is(err, syscall.ENOSPC):
		advice = "make room on the disk, and start the node again"
	case errors.Is(err, syscall.EMFILE):
		advice = "raise the limit on open files (ulimit -n), or lower maxclients"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}
