package cluster

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/logstore"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// firstBaseIndex is the lowest index that a base may have. Raft never sends a
// snapshot in place of entry 1.
const firstBaseIndex = 2

// lostStateError reports files that are each whole, but show that others were lost.
type lostStateError struct{ dir, reason string }

func (e *lostStateError) Error() string {
	return fmt.Sprintf("%s has lost part of its Raft state: %s", e.dir, e.reason)
}

// isDamage reports whether err means that this node's data cannot be trusted.
func isDamage(err error) bool {
	_, inAOF := errors.AsType[*aof.DamageError](err)
	_, inLog := errors.AsType[*logstore.DamageError](err)
	_, lost := errors.AsType[*lostStateError](err)
	return inAOF || inLog || lost
}

// storage is a node's AOF and Raft log, which meet at the base.
type storage struct {
	aof  *aof.Log
	log  *logstore.Store
	base atomic.Pointer[logstore.Mark]
}

// openStorage opens both. fatal is called if the Raft log's disk fails later.
func openStorage(options Options, fatal func(error)) (*storage, error) {
	settings := options.Config.Current()
	files, err := aof.Open(aof.Options{
		FS: options.FS, Dir: filepath.Join(settings.Dir, aofDir), Logger: options.Logger,
		Settings: aofSettings(settings), ObserveFsync: options.ObserveAOFSync,
	})
	if err != nil {
		return nil, err
	}
	base, _ := files.Base()
	log, err := logstore.Open(logstore.Options{
		FS: options.FS, Dir: filepath.Join(settings.Dir, logDir), Kind: logstore.Kind(settings.RaftLogStore),
		Logger: options.Logger, Base: logstore.Mark{Index: base.Index, Term: base.Term},
		Fatal: fatal, OnSync: options.ObserveLogSync,
	})
	if err != nil {
		return nil, errors.Join(err, files.Close())
	}
	s := &storage{aof: files, log: log}
	s.noteBase()
	return s, nil
}

func aofSettings(c *config.Config) aof.Settings {
	return aof.Settings{
		AppendOnly: c.AppendOnly, Fsync: aof.FsyncPolicy(c.AppendFsync), RDBBase: c.AOFUseRDBPreamble,
		RewritePercentage: c.AutoAOFRewritePercentage, RewriteMinSize: c.AutoAOFRewriteMinSize,
	}
}

func (s *storage) close() error { return errors.Join(s.aof.Close(), s.log.Close()) }

// noteBase tells the Raft log of the AOF's present base, and returns it.
func (s *storage) noteBase() aof.Snapshot {
	base, _ := s.aof.Base()
	mark := &logstore.Mark{Index: base.Index, Term: base.Term}
	for {
		known := s.base.Load()
		if (known != nil && known.Index >= mark.Index) || s.base.CompareAndSwap(known, mark) {
			break
		}
	}
	s.log.SetBase(*mark)
	return base
}

func (s *storage) baseMark() (index, term uint64) {
	mark := s.base.Load()
	return mark.Index, mark.Term
}

func (s *storage) isEmpty() bool {
	_, hasBase := s.aof.Base()
	return !hasBase && s.log.Stats().LastIndex == 0
}

// checkOwner refuses files that the identity beside them does not account for.
func (s *storage) checkOwner(dir string, self identity.State) error {
	if self.ClusterID != "" {
		return s.aof.SetClusterID(self.ClusterID)
	}
	if s.aof.ClusterID() != "" || !s.isEmpty() {
		return fmt.Errorf("%s holds a cluster's data but not the %s that goes with it; "+
			"use 'holdfast restore' to make a new cluster from the data, or empty the directory and join one",
			dir, filepath.Join(raftDir, identity.FileName))
	}
	return nil
}

// checkComplete refuses a Raft log that lacks entries which this node has applied,
// and so may have acknowledged.
func (s *storage) checkComplete(dir string, self identity.State, loaded effect.Position) error {
	if self.Distrusted {
		return &lostStateError{dir, "it stopped while setting damaged files aside"}
	}
	if self.Standing == identity.Joined && s.isEmpty() {
		return &lostStateError{dir, "the node was a member, but its log and its base are gone"}
	}
	if baseIndex, _ := s.baseMark(); loaded.Index > baseIndex {
		var entry raft.Log
		if s.log.GetLog(loaded.Index, &entry) != nil || entry.Term != loaded.Term {
			return &lostStateError{dir, fmt.Sprintf("the AOF holds entry %d of term %d, but the log in %s does not", loaded.Index, loaded.Term, logDir)}
		}
	}
	return nil
}

// membershipAt returns the configuration in force at an index at or after the base.
func (s *storage) membershipAt(index uint64) membership {
	base, _ := s.aof.Base()
	latest := membership{base.Configuration, base.ConfigurationIndex}
	for _, entry := range s.log.Configurations() {
		if entry.Index <= index {
			latest = membership{raft.DecodeConfiguration(entry.Data), entry.Index}
		}
	}
	return latest
}

// bootstrap writes a new cluster's first entry, if it is given one and the log is
// empty, and brings the term up to that of the data. Unlike raft.BootstrapCluster,
// it can be repeated after a crash at any point.
func (s *storage) bootstrap(configuration []byte) error {
	_, least := s.baseMark()
	founding := configuration != nil && s.isEmpty()
	if founding {
		least = 1
	}
	termKey := []byte("CurrentTerm")
	term, err := s.log.GetUint64(termKey)
	if err == nil && term < least {
		err = s.log.SetUint64(termKey, least)
	}
	if err != nil || !founding {
		return err
	}
	return s.log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: configuration})
}
