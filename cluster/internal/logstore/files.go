package logstore

import (
	"errors"
	"io"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/hashicorp/raft"
)

// library is what raft-wal and raft-boltdb have in common. Each change is atomic,
// and durable on return.
type library interface {
	GetLog(index uint64, entry *raft.Log) error
	StoreLogs(batch []*raft.Log) error
	DeleteRange(from, through uint64) error
}

// files is the durable part of a Store.
type files struct {
	format  format
	disk    *disk
	stable  *stableState
	log     library
	logPath string
	closers []io.Closer // in the order of opening

	// inUse is held shared during any call into a library. raft-wal can panic or
	// hang if it is closed during one.
	inUse  sync.RWMutex
	closed bool
}

func (f *files) use(call func() error) error {
	f.inUse.RLock()
	defer f.inUse.RUnlock()
	if f.closed {
		return ErrClosed
	}
	return call()
}

// read returns a verified entry or an error, which is not yet fatal: the entry
// may just have been deleted.
func (f *files) read(index uint64) (entry raft.Log, err error) {
	err = f.use(func() error {
		defer f.disk.calls.End(f.disk.calls.Begin())
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true)) // bbolt reads through a memory map
		err := contain(func() error { return f.log.GetLog(index, &entry) })
		if err == nil {
			err = f.format.Salt.verify(&entry, index)
		}
		if err != nil {
			return &DamageError{File: f.logPath, Index: index, Reason: err.Error()}
		}
		return nil
	})
	return entry, err
}

func (f *files) append(batch []*raft.Log) error {
	return f.use(func() error { return f.disk.fail(f.log.StoreLogs(f.format.Salt.stamp(batch))) })
}

// remove deletes a prefix or a suffix.
func (f *files) remove(from, through uint64) error {
	return f.use(func() error { return f.disk.fail(f.log.DeleteRange(from, through)) })
}

func (f *files) close() (err error) {
	f.inUse.Lock()
	defer f.inUse.Unlock()
	for _, closer := range slices.Backward(f.closers) {
		err = errors.Join(err, closer.Close())
	}
	f.closers, f.closed = nil, true
	return err
}
