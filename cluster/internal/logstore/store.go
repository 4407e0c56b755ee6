package logstore

import (
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// Store is a node's Raft log and stable store. It is safe for concurrent use. The
// Data of an entry is shared, not copied: nobody may change it after StoreLogs or GetLog.
type Store struct {
	files          files
	queue          *queue
	configurations []*raft.Log
	closing        sync.Once

	// The locks are taken in this order.
	mutating sync.Mutex // held by Raft's changes, across their disk writes
	removing sync.Mutex // held while entries are removed; Compact takes only this

	mu         sync.Mutex // guards the rest; never held across I/O
	extent     extent
	cache      cache
	removals   uint64 // counts changes to extent that can fail a read in progress
	base       Mark
	staleUntil uint64 // the end of a discarded log that Raft still believes in
	overlap    func() bool
}

var (
	_ raft.LogStore          = (*Store)(nil)
	_ raft.MonotonicLogStore = (*Store)(nil)
	_ raft.StableStore       = (*Store)(nil)
)

// IsMonotonic implements raft.MonotonicLogStore: the log has no gaps.
func (s *Store) IsMonotonic() bool { return true }

// FirstIndex implements raft.LogStore. In a log that starts right after the base
// it counts the base's placeholder, which DeleteRange relies on.
func (s *Store) FirstIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.base.Index > 0 {
		return min(s.extent.first, s.base.Index), nil
	}
	return s.extent.first, nil
}

// LastIndex implements raft.LogStore. It counts entries that are not yet durable.
func (s *Store) LastIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.extent.last, nil
}

// GetLog implements raft.LogStore. It may return a placeholder: see IsPlaceholder.
func (s *Store) GetLog(index uint64, entry *raft.Log) error {
	for {
		known, onDisk, removals := s.locate(index)
		if known != nil {
			*entry = *known
			return nil
		}
		if !onDisk {
			return raft.ErrLogNotFound
		}
		read, err := s.files.read(index)
		if err == nil {
			*entry = read
			return nil
		}
		if _, _, now := s.locate(index); now == removals {
			return s.files.disk.fail(err)
		}
	}
}

// locate returns an entry that needs no read, or else whether the disk has it.
func (s *Store) locate(index uint64) (known *raft.Log, onDisk bool, removals uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.extent.holds(index) {
		return s.cache.get(index), true, s.removals
	}
	return s.placeholder(index), false, s.removals
}

// Configurations returns the configuration entries that Open found after the base.
func (s *Store) Configurations() []*raft.Log { return s.configurations }

// Stalled returns the age of the oldest unfinished read or write, or 0 if there is none.
// It grows while the disk hangs or is full.
func (s *Store) Stalled() time.Duration { return s.files.disk.calls.Longest() }

// Stats describes the log. Its sizes count each entry's data and a fixed overhead.
type Stats struct {
	Kind                  Kind
	FirstIndex, LastIndex uint64 // both 0 if the log is empty
	Bytes                 int64
	CachedBytes           int64
	QueuedBytes           int64 // appended but not yet durable
}

// Stats never waits for the disk.
func (s *Store) Stats() Stats {
	_, queued := s.queue.backlog()
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{
		Kind:        s.files.format.Kind,
		FirstIndex:  s.extent.first,
		LastIndex:   s.extent.last,
		Bytes:       s.extent.bytesAfter(0),
		CachedBytes: s.cache.bytes,
		QueuedBytes: queued,
	}
}

// StopWaiting makes writes fail with ErrClosed, now and later, rather than wait
// for space. Call it before shutting Raft down, which waits for its writes.
func (s *Store) StopWaiting() { s.files.disk.stop() }

// Close makes the overlapped appends durable, if there is space, and closes the files.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.StopWaiting()
		s.mutating.Lock()
		defer s.mutating.Unlock()
		err = errors.Join(s.queue.close(), s.files.close())
	})
	return err
}
