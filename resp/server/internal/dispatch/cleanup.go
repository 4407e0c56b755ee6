package dispatch

import (
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// cleanupTimeout bounds how long a stopping node tries to drop its clients'
// watches and subscriptions. Its next start drops whatever is left.
const cleanupTimeout = time.Second

// cleanup drops the replicated watches and subscriptions of clients that have
// gone, trying until the cluster has taken note.
type cleanup struct {
	backend  Backend
	underway sync.WaitGroup

	mu     sync.Mutex
	failed []uint64
}

func clientGoneRequest(client uint64) *fsm.Request {
	return &fsm.Request{Client: client, Commands: resp.AppendCommand(nil, fsm.ClientGone)}
}

func (c *cleanup) forget(client uint64) {
	c.underway.Add(1)
	c.backend.Submit(clientGoneRequest(client), func(err error) {
		defer c.underway.Done()
		if err != nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.failed = append(c.failed, client)
		}
	})
}

func (c *cleanup) retry() {
	c.mu.Lock()
	failed := c.failed
	c.failed = nil
	c.mu.Unlock()
	for _, client := range failed {
		c.forget(client)
	}
}

// wait may be called once nothing else is.
func (c *cleanup) wait() {
	finished := make(chan struct{})
	go func() {
		c.underway.Wait()
		close(finished)
	}()
	select {
	case <-finished:
	case <-time.After(cleanupTimeout):
	}
}
