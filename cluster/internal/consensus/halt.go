package consensus

import (
	"runtime"

	"github.com/hashicorp/raft"
)

// haltingStore ends the goroutine of Raft's that fails to store a term, since Raft would
// panic, and must not go on. The log store fails only once the node has begun to stop.
type haltingStore struct {
	raft.StableStore
	// started is false while Raft still runs on the goroutine that creates it.
	started func() bool
}

func (s haltingStore) SetUint64(key []byte, value uint64) error {
	err := s.StableStore.SetUint64(key, value)
	if err != nil && s.started() {
		runtime.Goexit()
	}
	return err
}
