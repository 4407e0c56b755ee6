package aof

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Snapshots returns Raft's view of the base. Raft reads it to send it to a follower,
// and creates one only to receive the leader's: rewrites do not go through Raft.
//
// Once a received snapshot's sink is closed, it is the base. The state machine's
// Restore should then ignore its reader and call Load.
func (l *Log) Snapshots() raft.SnapshotStore { return snapshotStore{l} }

type snapshotStore struct{ log *Log }

func (s snapshotStore) List() ([]*raft.SnapshotMeta, error) {
	if base := s.log.currentBase(); base.header != nil {
		return []*raft.SnapshotMeta{base.meta()}, nil
	}
	return nil, nil
}

// Open opens the base, whatever the ID: a rewrite may have replaced the one that was
// listed, and Raft goes by the metadata returned here. The reader outlives the file's name.
func (s snapshotStore) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	l := s.log
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	base := l.currentBase()
	if base.header == nil {
		return nil, nil, fs.ErrNotExist
	}
	reader, err := l.openBase(base)
	if err != nil {
		return nil, nil, err
	}
	return base.meta(), reader, nil
}

func (b baseFile) meta() *raft.SnapshotMeta {
	snapshot := snapshotOf(b.header)
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: filepath.Base(b.path), Size: b.size,
		Index: snapshot.Index, Term: snapshot.Term,
		Configuration: snapshot.Configuration, ConfigurationIndex: snapshot.ConfigurationIndex,
	}
}

// baseReader yields the bytes of a base, each only once its checksum has held.
type baseReader struct {
	vfs.File
	log            *Log
	base           baseFile
	verifier       *format.Verifier
	read, verified int64
}

// The caller holds filesMu.
func (l *Log) openBase(base baseFile) (*baseReader, error) {
	file, size, err := openListed(l.opts.FS, base.path)
	if err == nil && size != base.size {
		file.Close()
		err = &DamageError{Path: base.path, Offset: min(size, base.size), Reason: "its size has changed"}
	}
	if err != nil {
		return nil, l.noteDamage(base, err)
	}
	return &baseReader{File: file, log: l, base: base, verifier: format.NewVerifier(file, size)}, nil
}

func (r *baseReader) Read(p []byte) (n int, err error) {
	if r.read == r.base.size {
		return 0, io.EOF
	}
	if r.read == r.verified {
		verified, err := r.verifier.Next()
		if err != nil {
			return 0, r.log.noteDamage(r.base, inFile(r.base.path, unreadable(r.read, err)))
		}
		r.verified = verified
	}
	n, err = r.ReadAt(p[:min(int64(len(p)), r.verified-r.read)], r.read)
	r.read += int64(n)
	return n, err
}

// noteDamage makes a rewrite due if err says that the base is damaged. The state in
// memory is still good, and can replace it.
func (l *Log) noteDamage(base baseFile, err error) error {
	if _, damaged := errors.AsType[*DamageError](err); !damaged {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.base.path == base.path && !l.base.damaged {
		l.base.damaged = true
		l.opts.Logger.Error("the AOF's base is damaged; a rewrite will replace it", "error", err)
	}
	return err
}
