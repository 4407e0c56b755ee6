package consensus

import (
	"io"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// fillingStore fails once it is full.
type fillingStore struct {
	*raft.InmemStore
	full atomic.Bool
}

func (s *fillingStore) SetUint64(key []byte, value uint64) error {
	if s.full.Load() {
		return syscall.ENOSPC
	}
	return s.InmemStore.SetUint64(key, value)
}

func TestRaftStopsWithoutAPanicWhenItCannotStoreATerm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config, store := raft.DefaultConfig(), &fillingStore{InmemStore: raft.NewInmemStore()}
		config.LocalID, config.LogOutput = "a", io.Discard
		address, port := raft.NewInmemTransport("")
		node, err := raft.NewRaft(config, &raft.MockFSM{}, store, haltingStore{store, store.full.Load}, raft.NewInmemSnapshotStore(), port)
		expect.Equal(t, "the start", err, nil)
		alone := raft.Configuration{Servers: []raft.Server{{ID: "a", Address: address}}}
		expect.Equal(t, "the bootstrap", node.BootstrapCluster(alone).Error(), nil)

		store.full.Store(true)
		time.Sleep(10 * config.ElectionTimeout)
		expect.Equal(t, "the state", node.State(), raft.Candidate)
		expect.Equal(t, "the term", node.CurrentTerm(), 1)
		expect.Equal(t, "the shutdown", node.Shutdown().Error(), nil)
	})
}
