package logstore

import (
	"errors"
	"runtime"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// refuseGrowth has ftruncate fail with ENOSPC for the calling goroutine, whose thread then
// ends with it. bbolt takes no file system but the real one, where a sparse file always grows.
func refuseGrowth() error {
	runtime.LockOSThread()
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FTRUNCATE, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSPC)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program))); errno != 0 {
		return errno
	}
	return nil
}

func TestBoltWaitsForSpaceToGrowItsFile(t *testing.T) {
	f := newFixture(t, BoltDB).open()
	f.store(span(1, 2, 1))
	large := append(sized(3, 9<<20), sized(4, 9<<20)...)
	f.StopWaiting() // so that the wait shows as ErrClosed
	err := <-background(func() error { return errors.Join(refuseGrowth(), f.StoreLogs(large)) })
	wantError(t, err, unix.ENOSPC)
	wantError(t, err, ErrClosed)
	if len(f.fatals) > 0 {
		t.Error("fatal:", <-f.fatals)
	}
	f.open().store(large)
	f.expectDurably(append(span(1, 2, 1), large...))
}
