package logstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"sync"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

const (
	// stableKey is the one bbolt key that holds all the stable values.
	stableKey = "stable"
	// Raft stores a vote as these two keys, in this order. A crash between the
	// two would give the previous term's candidate the new term's vote.
	voteTermKey      = "LastVoteTerm"
	voteCandidateKey = "LastVoteCand"
)

type stableValues map[string][]byte

// stableState is the term, the vote and any other small values, in one checksummed record.
type stableState struct {
	db *boltDB

	mu       sync.Mutex
	values   stableValues
	voteTerm []byte // held back until its candidate arrives
}

func loadStable(db *boltDB) (*stableState, error) {
	record, err := db.store.Get([]byte(stableKey))
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return nil, &DamageError{File: db.path, Reason: "the term and vote are missing"}
	} else if err != nil {
		return nil, err
	}
	values, err := decodeRecord[stableValues](db.path, record)
	return &stableState{db: db, values: values}, err
}

func (s *stableState) get(key string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.values[key])
}

func (s *stableState) set(key string, value []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	value = bytes.Clone(value)
	if key == voteTermKey {
		s.voteTerm = value
		return nil
	}
	next := maps.Clone(s.values)
	next[key] = value
	if key == voteCandidateKey && s.voteTerm != nil {
		next[voteTermKey] = s.voteTerm
	}
	if err := s.db.saveStable(next); err != nil {
		return err
	}
	s.values = next
	return nil
}

// Set implements raft.StableStore. It first waits for the overlapped appends: in a
// new term, Raft acknowledges the entries that it holds without storing them again.
func (s *Store) Set(key, value []byte) error {
	s.mutating.Lock()
	defer s.mutating.Unlock()
	err := s.queue.drain()
	if err == nil {
		err = s.files.use(func() error { return s.files.stable.set(string(key), value) })
	}
	if isFull(err) {
		s.files.disk.report(err) // abandoned by StopWaiting; Raft would panic
	}
	return err
}

// Get implements raft.StableStore. A key that was never set is nil.
func (s *Store) Get(key []byte) ([]byte, error) { return s.files.stable.get(string(key)), nil }

// SetUint64 implements raft.StableStore.
func (s *Store) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

// GetUint64 implements raft.StableStore. A key that was never set is 0.
func (s *Store) GetUint64(key []byte) (uint64, error) {
	switch value := s.files.stable.get(string(key)); len(value) {
	case 0:
		return 0, nil
	case 8:
		return binary.BigEndian.Uint64(value), nil
	default:
		return 0, fmt.Errorf("%w: %q is not a number", ErrRejected, key)
	}
}
