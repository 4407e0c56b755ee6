package clients

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/session"
)

// Pause is the state of CLIENT PAUSE, which holds back this node's clients only.
type Pause struct {
	mu      sync.Mutex // orders changes
	current atomic.Pointer[pausePeriod]
}

type pausePeriod struct {
	until    time.Time
	all      bool          // reads wait too
	replaced chan struct{} // closed when the period is extended or lifted
}

// Extend keeps the later end and the stricter mode of the two.
func (p *Pause) Extend(until time.Time, all bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.inForce(); old != nil {
		if all = all || old.all; old.until.After(until) {
			until = old.until
		}
		defer close(old.replaced)
	}
	p.current.Store(&pausePeriod{until: until, all: all, replaced: make(chan struct{})})
}

// Lift ends any pause.
func (p *Pause) Lift() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.current.Swap(nil); old != nil {
		close(old.replaced)
	}
}

func (p *Pause) inForce() *pausePeriod {
	if period := p.current.Load(); period != nil && time.Now().Before(period.until) {
		return period
	}
	return nil
}

// Paused reports whether a pause holds back a command of this client's.
func (c *Client) Paused(writes bool) bool { return c.pausedBy(writes) != nil }

func (c *Client) pausedBy(writes bool) *pausePeriod {
	if period := c.registry.Pause.inForce(); period != nil && !c.Replica && (period.all || writes) {
		return period
	}
	return nil
}

// AwaitUnpause returns once such a command may run, or with an error once stopping ends.
func (c *Client) AwaitUnpause(stopping context.Context, writes bool) (err error) {
	c.registry.suspended.Add(1)
	defer c.registry.suspended.Add(-1)
	for period := c.pausedBy(writes); period != nil && err == nil; period = c.pausedBy(writes) {
		c.Blocked = true
		c.Publish()
		select {
		case <-time.After(time.Until(period.until)):
		case <-period.replaced:
		case <-c.Conn.WasCut():
			err = session.ErrStopping
		case <-stopping.Done():
			err = session.ErrStopping
		}
	}
	c.Blocked, c.LastActive = false, time.Now()
	c.Closing = c.Closing || !c.Conn.Present()
	return err
}
