package logstore

import (
	"fmt"
	"math"

	"github.com/hashicorp/raft"
)

// Compact removes a piece at a time, and appends go between the pieces. The time
// that bbolt takes follows the entries, and the time to unlink segments the bytes.
const (
	maxPieceEntries = 8192
	maxPieceBytes   = 32 << 20
)

// DeleteRange implements raft.LogStore for the two things that Raft deletes when it
// takes no snapshots of its own: a suffix that conflicts with the leader's log, and
// the whole log after an install. Only the latter reaches down to the base.
//
// A log that agrees with the installed base is kept. Its later entries may have
// been acknowledged, and Raft goes on as though it had them.
func (s *Store) DeleteRange(from, through uint64) error {
	s.mutating.Lock()
	defer s.mutating.Unlock()
	s.mu.Lock()
	last, base := s.extent.last, s.base
	s.mu.Unlock()
	if through < last {
		return fmt.Errorf("%w: entries %d to %d are not a suffix", ErrRejected, from, through)
	}
	if from > base.Index {
		return s.removeFrom(from)
	}

	var atBase raft.Log
	if err := s.GetLog(base.Index, &atBase); base.Index > 0 && err != nil {
		return err
	}
	if base.Index > 0 && last >= base.Index && atBase.Term == base.Term {
		return nil
	}
	if err := s.removeFrom(0); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.staleUntil = max(s.staleUntil, last)
	return nil
}

// removeFrom removes a suffix in one atomic step. The caller holds mutating.
func (s *Store) removeFrom(from uint64) error {
	if err := s.queue.drain(); err != nil {
		return err
	}
	_, err := s.remove(func() (uint64, uint64) { return from, math.MaxUint64 })
	return err
}

// Compact drops the oldest entries until keepBytes are left. It never drops the
// base's entry or a later one, nor those from keepFrom on, unless keepFrom is 0.
func (s *Store) Compact(keepBytes int64, keepFrom uint64) error {
	for {
		removed, err := s.remove(func() (from, through uint64) { return 0, s.endOfPiece(keepBytes, keepFrom) })
		if !removed || err != nil {
			return err
		}
	}
}

// endOfPiece returns the last index that Compact may remove next. The caller holds mu.
func (s *Store) endOfPiece(keepBytes int64, keepFrom uint64) uint64 {
	e := &s.extent
	if e.empty() || s.base.Index == 0 {
		return 0
	}
	// The last durable entry stays, so that the library sees the next append follow it.
	firstPending, _ := s.queue.backlog()
	keep := min(s.base.Index, e.last, max(firstPending-1, 1), e.startOfLast(max(keepBytes, 0)))
	if keepFrom > 0 {
		keep = min(keep, keepFrom)
	}
	return min(keep, e.first+maxPieceEntries, e.startOfLast(e.bytesAfter(0)-maxPieceBytes)) - 1
}

// remove deletes what the log holds of the prefix or suffix that choose returns
// under mu. Readers lose sight of the entries before the library does.
func (s *Store) remove(choose func() (from, through uint64)) (removed bool, err error) {
	s.removing.Lock()
	defer s.removing.Unlock()
	s.mu.Lock()
	from, through := choose()
	from, through = max(from, s.extent.first), min(through, s.extent.last)
	if removed = !s.extent.empty() && from <= through; removed {
		s.extent.remove(from, through)
		s.cache.remove(from, through)
		s.removals++
	}
	s.mu.Unlock()
	if !removed {
		return false, nil
	}
	return true, s.files.remove(from, through)
}
