package dispatch

import (
	"github.com/holdfast-kv/holdfast/fsm"

	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
)

// block sends the replies so far, and then answers the command that must wait.
func (c *client) block(waiter *blocking.Waiter, blocked *fsm.Blocked, call call, timeoutReply []byte) {
	c.WhileBlocked(func(gone <-chan struct{}) {
		var reason error
		select {
		case <-waiter.Done():
			return
		case <-session.After(blocked.Timeout):
		case <-gone:
		case <-c.node.Stopping.Done():
		}
		if c.node.Stopping.Err() != nil {
			reason = resume.ErrUnblocked
		}
		c.node.Waiters.Cancel(c.ID, reason)
		<-waiter.Done()
	})
	c.Outbox.Hold() // takes over from the observer's Suspend
	c.Outbox.Suspend(false)
	c.Out.Discard = call.hidden
	reply, err := waiter.Result()
	if reply == nil {
		c.accountForWait(call, blocked, err)
	}
	switch {
	case err != nil:
		c.Fail(err)
	case reply != nil:
		c.Out.Raw(reply)
	case !c.Closing:
		c.Out.Raw(timeoutReply)
	}
}
