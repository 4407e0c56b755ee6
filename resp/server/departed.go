package server

import (
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// farewellTimeout bounds how long a stopping node tries to drop its clients'
// watches and subscriptions. Its next start drops whatever is left.
const farewellTimeout = time.Second

// departed drops the replicated watches and subscriptions of clients that have
// gone, trying until the cluster has taken note.
type departed struct {
	backend  Backend
	underway sync.WaitGroup

	mu     sync.Mutex
	failed []uint64
}

func clientGoneRequest(client uint64) *fsm.Request {
	return &fsm.Request{Client: client, Commands: resp.AppendCommand(nil, fsm.ClientGone)}
}

func (d *departed) forget(client uint64) {
	d.underway.Add(1)
	d.backend.Submit(clientGoneRequest(client), func(err error) {
		defer d.underway.Done()
		if err != nil {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.failed = append(d.failed, client)
		}
	})
}

func (d *departed) retry() {
	d.mu.Lock()
	failed := d.failed
	d.failed = nil
	d.mu.Unlock()
	for _, client := range failed {
		d.forget(client)
	}
}

// wait may be called once nothing else is.
func (d *departed) wait() {
	finished := make(chan struct{})
	go func() {
		d.underway.Wait()
		close(finished)
	}()
	select {
	case <-finished:
	case <-time.After(farewellTimeout):
	}
}
