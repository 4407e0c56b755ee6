package vfs

import (
	"errors"
	"path/filepath"
	"syscall"
	"testing"
)

func TestCloseReleasesALockWhoseDescriptorIsShared(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	lock, err := OS{}.Lock(path)
	if err != nil {
		t.Fatal(err)
	}
	shared, err := syscall.Dup(int(lock.(heldLock).Fd()))
	if err = errors.Join(err, lock.Close()); err != nil {
		t.Fatal(err)
	}
	defer syscall.Close(shared)
	if lock, err = (OS{}).Lock(path); err != nil {
		t.Fatal(err)
	}
	lock.Close()
}
