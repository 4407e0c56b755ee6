package logstore

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
)

// maxEntryBytes bounds an entry's data and extensions. raft-wal writes an entry of
// any size but cannot read one over 64 MiB, and raft-boltdb decodes in quadratic time.
const maxEntryBytes = 16 << 20

// SetOverlap installs a test that StoreLogs makes on each call. When it reports
// true, a batch of commands is readable at once and synced in the background, so
// that a leader replicates meanwhile. Raft counts such entries as stored: the
// caller must use WaitDurable before it lets anyone act on their commitment.
func (s *Store) SetOverlap(overlap func() bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.overlap = overlap
}

// WaitDurable returns once the entries up to index are on disk, in the log or in
// the base. If the log does not reach index, the error is raft.ErrLogNotFound.
func (s *Store) WaitDurable(ctx context.Context, index uint64) error {
	s.mu.Lock()
	end := max(s.extent.last, s.base.Index)
	s.mu.Unlock()
	if index > end {
		return fmt.Errorf("entry %d: %w", index, raft.ErrLogNotFound)
	}
	return s.queue.awaitThrough(ctx, index)
}

// StoreLog implements raft.LogStore.
func (s *Store) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore. The entries are durable on return, unless
// SetOverlap says otherwise. On a full disk it waits.
func (s *Store) StoreLogs(entries []*raft.Log) error {
	if len(entries) == 0 {
		return nil
	}
	batch, err := copyBatch(entries)
	if err != nil {
		return err
	}
	s.mutating.Lock()
	defer s.mutating.Unlock()
	if err := s.prepareFor(batch[0].Index); err != nil {
		return err
	}
	if s.mayOverlap(batch) {
		err = s.queue.push(batch)
	} else if err = s.queue.drain(); err == nil {
		err = s.files.append(batch)
	}
	if err == nil {
		s.publish(batch)
	}
	return err
}

// copyBatch checks the entries and copies their headers. A leader's are part of its
// futures, which the cache should not keep alive.
func copyBatch(entries []*raft.Log) ([]*raft.Log, error) {
	batch := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		switch {
		case entry.Index == 0 || entry.Index != entries[0].Index+uint64(i):
			return nil, fmt.Errorf("%w: entry %d is out of sequence", ErrRejected, entry.Index)
		case IsPlaceholder(entry):
			return nil, fmt.Errorf("%w: entry %d is a placeholder", ErrRejected, entry.Index)
		case len(entry.Data)+len(entry.Extensions) > maxEntryBytes:
			return nil, fmt.Errorf("%w: entry %d exceeds %d bytes", ErrRejected, entry.Index, maxEntryBytes)
		}
		batch[i] = new(*entry)
	}
	return batch, nil
}

// prepareFor checks that index may come next in the log.
func (s *Store) prepareFor(index uint64) error {
	if err := s.files.disk.err(); err != nil {
		return err
	}
	s.mu.Lock()
	last, base := s.extent.last, s.base.Index
	s.mu.Unlock()
	switch {
	case index == last+1, last == 0 && index <= base+1:
		return nil
	case last < base && index == base+1:
		// A delayed request has stored entries that the base had already replaced.
		return s.removeFrom(0)
	default:
		return fmt.Errorf("%w: entry %d does not follow entry %d", ErrRejected, index, max(last, base))
	}
}

// mayOverlap allows only commands: Raft acts on other entries by itself.
func (s *Store) mayOverlap(batch []*raft.Log) bool {
	s.mu.Lock()
	overlap := s.overlap
	s.mu.Unlock()
	notCommand := func(entry *raft.Log) bool { return entry.Type != raft.LogCommand }
	return overlap != nil && !slices.ContainsFunc(batch, notCommand) && overlap()
}

func (s *Store) publish(batch []*raft.Log) {
	firstPending, _ := s.queue.backlog()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, entry := range batch {
		s.extent.add(entry)
		s.cache.add(entry)
	}
	s.cache.evict(firstPending)
	s.staleUntil = 0
}
