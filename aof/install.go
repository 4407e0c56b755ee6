package aof

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// install receives the leader's base. It is a raft.SnapshotSink.
type install struct {
	vfs.PacedWriter
	log         *Log
	cluster     string
	name        format.File // as a base of commands; the received bytes decide
	index, term uint64
	ended       bool
}

// Create starts to receive a snapshot. The base's own header carries the rest of
// the metadata.
func (s snapshotStore) Create(_ raft.SnapshotVersion, index, term uint64, _ raft.Configuration, _ uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	l := s.log
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	cluster, err := l.ready()
	if err != nil && !errors.Is(err, ErrNotLoaded) {
		return nil, err
	}
	in := &install{log: l, cluster: cluster, name: l.dir.reserveBase(false), index: index, term: term}
	if in.File, err = l.opts.FS.Create(l.dir.pathOf(in.tempName())); err != nil {
		l.dir.release(in.name)
		return nil, err
	}
	return in, nil
}

func (in *install) ID() string { return in.name.Name }

func (in *install) tempName() string { return in.name.Name + vfs.TempSuffix }

// Close verifies what was received, and makes it the whole AOF.
func (in *install) Close() error {
	if in.ended {
		return nil
	}
	name, header, err := in.verify()
	return in.end(func() error {
		if err != nil {
			return err
		}
		return in.commit(name, header)
	})
}

// Cancel throws away what was received.
func (in *install) Cancel() error {
	if in.ended {
		return nil
	}
	return in.end(func() error { return nil })
}

// end runs last under filesMu, and deletes whatever it has not committed.
func (in *install) end(last func() error) error {
	l := in.log
	in.ended = true
	in.File.Close()
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	if _, err := l.ready(); errors.Is(err, ErrClosed) {
		return err
	}
	defer l.dir.release(in.name)
	return last()
}

// verify syncs the file and reads it back. It returns the name that suits its format.
func (in *install) verify() (name format.File, header *format.Base, err error) {
	if err := in.File.Sync(); err != nil {
		return name, nil, err
	}
	r := &reader{
		fs: in.log.opts.FS, dir: in.log.opts.Dir, into: &tally{},
		manifest: format.Manifest{Cluster: in.cluster, Base: format.File{Name: in.tempName()}},
	}
	if err := r.read(); err != nil {
		return name, nil, err
	}
	if r.base.Index != in.index || r.base.Term != in.term {
		return name, nil, fmt.Errorf("received a base of index %d and term %d as the snapshot of index %d and term %d",
			r.base.Index, r.base.Term, in.index, in.term)
	}
	name = in.name
	dialect, err := format.Sniff(in.File)
	if dialect == format.RDB {
		name.Name = strings.TrimSuffix(name.Name, ".aof") + ".rdb"
	}
	return name, r.base, err
}

func (in *install) commit(name format.File, header *format.Base) error {
	l := in.log
	if err := l.opts.FS.Rename(l.dir.pathOf(in.tempName()), l.dir.pathOf(name.Name)); err != nil {
		return err
	}
	if err := l.dir.commit(format.Manifest{Cluster: in.cluster, Base: name}); err != nil {
		return err
	}
	// Until Load, the state machine holds the old state, and nothing of it may be kept.
	l.setUnready(ErrNotLoaded)
	l.appender.rebased(nil)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.base = baseFile{path: l.dir.pathOf(name.Name), header: header, size: in.Size}
	return nil
}
