package vfstest

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"testing"
)

// The errors that FailAt and CrashAt inject.
var (
	ErrInjected = errors.New("injected I/O error")
	ErrCrashed  = errors.New("the machine has crashed")
)

// Kind is a kind of operation.
type Kind string

// The operations that only look.
const (
	Open Kind = "open"
	Read Kind = "read"
	Stat Kind = "stat"
	List Kind = "list"
	Lock Kind = "lock"
)

// The operations that change the disk.
const (
	Create   Kind = "create"
	Write    Kind = "write"
	Sync     Kind = "sync"
	Truncate Kind = "truncate"
	Allocate Kind = "allocate"
	Rename   Kind = "rename"
	Remove   Kind = "remove"
	Mkdir    Kind = "mkdir"
	SyncDir  Kind = "syncdir"
)

// Op is an operation that is about to happen. An open file keeps the path that it
// was opened by.
type Op struct {
	Kind Kind
	Path string
}

// Changes reports whether the operation changes the disk.
func (op Op) Changes() bool {
	switch op.Kind {
	case Open, Read, Stat, List, Lock:
		return false
	}
	return true
}

func (op Op) wrap(err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: string(op.Kind), Path: op.Path, Err: err}
}

// Intercept has hook called before each operation, in place of any earlier hook.
// An error fails the operation. No lock is held, so a hook that blocks is a disk
// that hangs. A nil hook heals the disk.
func (f *FS) Intercept(hook func(Op) error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.intercept = hook
}

// Changes returns how many changing operations have been attempted.
func (f *FS) Changes() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.changes
}

// FailAt fails the nth changing operation from now, counting from 1, and no other.
func (f *FS) FailAt(n int) {
	var seen atomic.Int64
	f.Intercept(func(op Op) error {
		if op.Changes() && seen.Add(1) == int64(n) {
			return ErrInjected
		}
		return nil
	})
}

// CrashAt fails the nth changing operation from now, counting from 1, and every
// operation after it. Restart then gives what is left on the disk.
func (f *FS) CrashAt(n int) {
	var seen atomic.Int64
	f.Intercept(func(op Op) error {
		if op.Changes() {
			seen.Add(1)
		}
		if seen.Load() >= int64(n) {
			return ErrCrashed
		}
		return nil
	})
}

// admit counts an operation and returns its fault, if it has one.
func (f *FS) admit(op Op) error {
	f.mu.Lock()
	hook := f.intercept
	if op.Changes() {
		f.changes++
	}
	f.mu.Unlock()
	if hook == nil {
		return nil
	}
	return hook(op)
}

// do runs an operation that either happens whole or not at all.
func (f *FS) do(op Op, run func() error) error {
	if err := f.admit(op); err != nil {
		return op.wrap(err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return op.wrap(run())
}

// EachFault runs workload on a new FS without a fault, then twice for each changing
// operation that it made: once failing that operation, once crashing at it. After
// each run, the check that workload returned gets the disk as a restart would find
// it, once for each of Losses.
func EachFault(t *testing.T, workload Workload) {
	t.Helper()
	EachFaultOn(t, New(), workload)
}

// Workload uses a disk, and returns the check of what a restart finds there.
type Workload func(t *testing.T, disk *FS) (check func(t *testing.T, disk *FS))

// EachFaultOn is EachFault with each run on a copy of initial.
func EachFaultOn(t *testing.T, initial *FS, workload Workload) {
	t.Helper()
	run := func(name string, seed int, arm func(*FS)) (changes int) {
		t.Run(name, func(t *testing.T) {
			disk := initial.Restart(Kill())
			arm(disk)
			check := workload(t, disk)
			changes = disk.Changes()
			for _, loss := range Losses(uint64(seed)) {
				t.Run(loss.String(), func(t *testing.T) { check(t, disk.Restart(loss)) })
			}
		})
		return changes
	}
	changes := run("no fault", 0, func(*FS) {})
	if changes == 0 {
		t.Fatal("the workload changed nothing on the disk")
	}
	for n := 1; n <= changes && !t.Failed(); n++ {
		run(fmt.Sprint("fail at ", n), n, func(disk *FS) { disk.FailAt(n) })
		run(fmt.Sprint("crash at ", n), n, func(disk *FS) { disk.CrashAt(n) })
	}
}
