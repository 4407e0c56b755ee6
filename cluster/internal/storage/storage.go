package storage

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/logstore"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Options say where a node's files are.
type Options struct {
	FS       vfs.FS
	Settings *config.Config
	Logger   *slog.Logger
	// ObserveLogSync and ObserveAOFSync, unless nil, are told how long each fsync took.
	ObserveLogSync, ObserveAOFSync func(time.Duration)
}

// Machine is the state that a Store is loaded into.
type Machine interface {
	Restore(load func(effect.Loader) error) error
	Position() effect.Position
}

// FirstBaseIndex is the lowest index that a base may have. Raft never sends a
// snapshot in place of entry 1.
const FirstBaseIndex = 2

// lostStateError reports files that are each whole, but show that others were lost.
type lostStateError struct{ dir, reason string }

func (e *lostStateError) Error() string {
	return fmt.Sprintf("%s has lost part of its Raft state: %s", e.dir, e.reason)
}

// IsDamage reports whether err means that this node's data cannot be trusted.
func IsDamage(err error) bool {
	_, inAOF := errors.AsType[*aof.DamageError](err)
	_, inLog := errors.AsType[*logstore.DamageError](err)
	_, lost := errors.AsType[*lostStateError](err)
	return inAOF || inLog || lost
}

// Store is a node's AOF and Raft log, which meet at the base.
type Store struct {
	AOF  *aof.Log
	Log  *logstore.Store
	dir  string
	base atomic.Pointer[logstore.Mark]
}

// Open opens both. fatal is called if the Raft log's disk fails later.
func Open(options Options, fatal func(error)) (*Store, error) {
	settings := options.Settings
	files, err := aof.Open(aof.Options{
		FS: options.FS, Dir: filepath.Join(settings.Dir, datadir.AOFDir), Logger: options.Logger,
		Settings: AOFSettings(settings), ObserveFsync: options.ObserveAOFSync,
	})
	if err != nil {
		return nil, err
	}
	base, _ := files.Base()
	log, err := logstore.Open(logstore.Options{
		FS: options.FS, Dir: filepath.Join(settings.Dir, datadir.LogDir), Kind: logstore.Kind(settings.RaftLogStore),
		Logger: options.Logger, Base: logstore.Mark{Index: base.Index, Term: base.Term},
		Fatal: fatal, OnSync: options.ObserveLogSync,
	})
	if err != nil {
		return nil, errors.Join(err, files.Close())
	}
	s := &Store{AOF: files, Log: log, dir: settings.Dir}
	s.NoteBase()
	return s, nil
}

// AOFSettings picks the settings that concern the AOF.
func AOFSettings(c *config.Config) aof.Settings {
	return aof.Settings{
		AppendOnly: c.AppendOnly, Fsync: aof.FsyncPolicy(c.AppendFsync), RDBBase: c.AOFUseRDBPreamble,
		RewritePercentage: c.AutoAOFRewritePercentage, RewriteMinSize: c.AutoAOFRewriteMinSize,
	}
}

// Close closes both.
func (s *Store) Close() error { return errors.Join(s.AOF.Close(), s.Log.Close()) }

// NoteBase tells the Raft log of the AOF's present base, and returns it.
func (s *Store) NoteBase() aof.Snapshot {
	base, _ := s.AOF.Base()
	mark := &logstore.Mark{Index: base.Index, Term: base.Term}
	for {
		known := s.base.Load()
		if (known != nil && known.Index >= mark.Index) || s.base.CompareAndSwap(known, mark) {
			break
		}
	}
	s.Log.SetBase(*mark)
	return base
}

// BaseMark returns the position of the latest base that was noted.
func (s *Store) BaseMark() (index, term uint64) {
	mark := s.base.Load()
	return mark.Index, mark.Term
}

func (s *Store) isEmpty() bool {
	_, hasBase := s.AOF.Base()
	return !hasBase && s.Log.Stats().LastIndex == 0
}

// Load replays the AOF into a state machine, and refuses files that disagree with each other
// or with the identity beside them.
func (s *Store) Load(into Machine, self identity.State) error {
	if err := s.checkOwner(self); err != nil {
		return err
	}
	if err := into.Restore(s.AOF.Load); err != nil {
		return err
	}
	return s.checkComplete(self, into.Position())
}

// checkOwner refuses files that the identity beside them does not account for.
func (s *Store) checkOwner(self identity.State) error {
	if self.ClusterID != "" {
		return s.AOF.SetClusterID(self.ClusterID)
	}
	if s.AOF.ClusterID() != "" || !s.isEmpty() {
		return fmt.Errorf("%s holds a cluster's data but not the %s that goes with it; "+
			"use 'holdfast restore' to make a new cluster from the data, or empty the directory and join one",
			s.dir, filepath.Join(datadir.RaftDir, identity.FileName))
	}
	return nil
}

// checkComplete refuses a Raft log that lacks entries which this node has applied,
// and so may have acknowledged.
func (s *Store) checkComplete(self identity.State, loaded effect.Position) error {
	if self.Distrusted {
		return &lostStateError{s.dir, "it stopped while setting damaged files aside"}
	}
	if self.Standing == identity.Joined && s.isEmpty() {
		return &lostStateError{s.dir, "the node was a member, but its log and its base are gone"}
	}
	if baseIndex, _ := s.BaseMark(); loaded.Index > baseIndex {
		var entry raft.Log
		if s.Log.GetLog(loaded.Index, &entry) != nil || entry.Term != loaded.Term {
			return &lostStateError{s.dir, fmt.Sprintf("the AOF holds entry %d of term %d, but the log in %s does not", loaded.Index, loaded.Term, datadir.LogDir)}
		}
	}
	return nil
}

// MembershipAt returns the configuration in force at an index at or after the base.
func (s *Store) MembershipAt(index uint64) roster.Entry {
	base, _ := s.AOF.Base()
	latest := roster.Entry{Configuration: base.Configuration, Index: base.ConfigurationIndex}
	for _, entry := range s.Log.Configurations() {
		if entry.Index <= index {
			latest = roster.Entry{Configuration: raft.DecodeConfiguration(entry.Data), Index: entry.Index}
		}
	}
	return latest
}

// Bootstrap writes a new cluster's first entry, if it is given one and the log is
// empty, and brings the term up to that of the data. Unlike raft.BootstrapCluster,
// it can be repeated after a crash at any point.
func (s *Store) Bootstrap(configuration []byte) error {
	_, least := s.BaseMark()
	isFirst := configuration != nil && s.isEmpty()
	if isFirst {
		least = 1
	}
	termKey := []byte("CurrentTerm")
	term, err := s.Log.GetUint64(termKey)
	if err == nil && term < least {
		err = s.Log.SetUint64(termKey, least)
	}
	if err != nil || !isFirst {
		return err
	}
	return s.Log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: configuration})
}
