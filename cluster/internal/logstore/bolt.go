package logstore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	// boltLogMapBytes is the address space mapped for a log at the start. Growing
	// the map stops every reader.
	boltLogMapBytes = 256 << 20
	// boltLockTimeout keeps bbolt from waiting for ever for another process.
	boltLockTimeout = time.Second
)

// boltDB is raft.db. bbolt maps its file, so it is always on the real file system.
type boltDB struct {
	path  string
	disk  *disk
	store *raftboltdb.BoltStore
}

// createBolt makes a database with an empty stable record, atomically.
func createBolt(path string, d *disk) error {
	temp := path + vfs.TempSuffix
	if err := (vfs.OS{}).MkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := openUncheckedBolt(temp, d, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(db.saveStable(stableValues{}), db.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return err
	}
	return vfs.OS{}.SyncDir(filepath.Dir(path))
}

func openBolt(path string, d *disk, kind Kind) (*boltDB, error) {
	if err := checkBoltFile(path); err != nil {
		return nil, err
	}
	if kind == BoltDB {
		return openUncheckedBolt(path, d, boltLogMapBytes)
	}
	return openUncheckedBolt(path, d, 0)
}

// openUncheckedBolt commits a transaction, which also syncs whatever a killed
// process left unsynced.
func openUncheckedBolt(path string, d *disk, mapBytes int) (*boltDB, error) {
	store, err := raftboltdb.New(raftboltdb.Options{
		Path:                    path,
		MsgpackUseNewTimeFormat: true,
		BoltOptions: &bbolt.Options{
			Timeout:         boltLockTimeout,
			NoFreelistSync:  true,
			FreelistType:    bbolt.FreelistMapType,
			InitialMmapSize: mapBytes,
		},
	})
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: withErrno(err)}
	}
	return &boltDB{path: path, disk: d, store: store}, nil
}

// withErrno gives back the cause of a failure for lack of space. When bbolt cannot grow
// its file, it keeps only the text of that.
func withErrno(err error) error {
	if err == nil || isFull(err) {
		return err
	}
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT} {
		if prefix, found := strings.CutSuffix(err.Error(), errno.Error()); found {
			return fmt.Errorf("%s%w", prefix, errno)
		}
	}
	return err
}

func (b *boltDB) write(op func() error) error {
	return b.disk.write(func() error { return withErrno(op()) })
}

func (b *boltDB) saveStable(values stableValues) error {
	record, err := encodeRecord(values)
	if err != nil {
		return err
	}
	return b.write(func() error { return b.store.Set([]byte(stableKey), record) })
}

// scan verifies the log and shows each entry to visit.
func (b *boltDB) scan(stamps stamper, visit func(*raft.Log)) error {
	var index uint64
	err := contain(func() error {
		first, firstErr := b.store.FirstIndex()
		last, lastErr := b.store.LastIndex()
		if err := errors.Join(firstErr, lastErr); err != nil || last == 0 {
			return err
		}
		for index = first; index <= last; index++ {
			var entry raft.Log
			if err := b.GetLog(index, &entry); err != nil {
				return err
			}
			if err := stamps.verify(&entry, index); err != nil {
				return err
			}
			visit(&entry)
		}
		return nil
	})
	if err != nil {
		return &DamageError{File: b.path, Index: index, Reason: err.Error()}
	}
	return nil
}

func (b *boltDB) GetLog(index uint64, entry *raft.Log) error { return b.store.GetLog(index, entry) }

func (b *boltDB) StoreLogs(batch []*raft.Log) error {
	return b.write(func() error {
		return b.disk.timeSync(func() error { return b.store.StoreLogs(batch) })
	})
}

func (b *boltDB) DeleteRange(from, through uint64) error {
	return b.write(func() error { return b.store.DeleteRange(from, through) })
}

func (b *boltDB) Close() error { return b.store.Close() }
