package logstore

import (
	"fmt"

	"github.com/hashicorp/raft"
)

// Mark is a position in the log.
type Mark struct{ Index, Term uint64 }

// SetBase records that the AOF has a new durable base. After an install it must be
// called before the state machine's Restore returns. An older base is ignored.
func (s *Store) SetBase(base Mark) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if base.Index > s.base.Index {
		s.base = base
	}
}

// BytesAfterBase returns the size of the entries that only a rewrite can free.
func (s *Store) BytesAfterBase() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.extent.bytesAfter(s.base.Index)
}

const (
	placeholderTag = "holdfast placeholder"
	// staleType is unknown to Raft, which would panic sooner than apply it.
	staleType raft.LogType = 255
)

// IsPlaceholder reports whether GetLog made the entry up. Such an entry is good
// only for its term. StoreLogs refuses it, so it cannot spread.
func IsPlaceholder(entry *raft.Log) bool { return string(entry.Extensions) == placeholderTag }

// placeholder stands in for an absent entry that Raft asks for after an install,
// and without which it would reject the leader's entries for ever. Raft looks up
// the base's term in the log, not in the snapshot. It also remembers where the
// discarded log ended, and compares new entries with that log's; term 0 matches
// none, so it overwrites them. The caller holds mu.
func (s *Store) placeholder(index uint64) *raft.Log {
	switch {
	case index == s.base.Index && index > 0:
		return &raft.Log{Index: index, Term: s.base.Term, Type: raft.LogNoop, Extensions: []byte(placeholderTag)}
	case index > s.base.Index && index <= s.staleUntil:
		return &raft.Log{Index: index, Type: staleType, Extensions: []byte(placeholderTag)}
	default:
		return nil
	}
}

// reconcileWithBase runs in Open. It discards the log that a crashed install left behind.
func (s *Store) reconcileWithBase() error {
	first, last, base := s.extent.first, s.extent.last, s.base
	switch {
	case s.extent.empty(), first == base.Index+1:
		return nil
	case first > base.Index:
		return &DamageError{File: s.files.logPath, Index: base.Index + 1,
			Reason: fmt.Sprintf("the AOF's base ends at entry %d but the log starts at entry %d", base.Index, first)}
	case last >= base.Index:
		if entry, err := s.files.read(base.Index); err != nil || entry.Term == base.Term {
			return err
		}
	}
	s.files.disk.logger.Info("discarding a Raft log that a snapshot has replaced", "last", last, "snapshot", base.Index)
	s.extent, s.configurations = extent{}, nil
	return s.files.remove(first, last)
}
