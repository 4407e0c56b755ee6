package cluster

import (
	"cmp"
	"context"
	"errors"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/fault"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/resp"
)

// Write puts a request through the log, and returns once it has been applied here.
// ErrUncertain is the only error after which it may still take effect. A request with a
// long command goes in parts, and an error concerns only the commands that are not in Ends.
func (n *Node) Write(request *fsm.Request) error {
	if n.space.Low() && !request.Essential {
		return ErrDiskFull
	}
	if err := n.held(); err != nil {
		return err
	}
	if err := n.offerer.Await(); err != nil {
		return err
	}
	return n.propose(request)
}

// propose puts a request through the log, and waits until it has been applied here.
func (n *Node) propose(request *fsm.Request) error {
	if err := n.proposer.Propose(request); err != nil || !request.Unfinished() {
		return err
	}
	return n.machine.Finish(request, n.proposer.Propose)
}

// Submit is Write without the wait, for the node's own housekeeping, which a full
// disk or a long script does not refuse. Requests begin in the order of the calls. It may
// be called under the state machine's lock. done is called once, and must not block.
func (n *Node) Submit(request *fsm.Request, done func(error)) {
	n.proposer.Submit(request, func(err error) {
		if err == nil && request.Unfinished() {
			go func() { done(n.machine.Finish(request, n.proposer.Propose)) }()
		} else {
			done(err)
		}
	})
}

// Read runs a request that changes nothing, and sees every write acknowledged
// before the call.
func (n *Node) Read(request *fsm.Request) error {
	now, err := n.barrier()
	if err != nil || n.machine.Read(request, now) {
		return err
	}
	// It met a key past its deadline, which only the log can take away.
	if err = n.propose(request); errors.Is(err, ErrUncertain) {
		return ErrClusterDown
	}
	return err
}

// Barrier returns once this node has applied every write acknowledged before the call.
func (n *Node) Barrier() error {
	_, err := n.barrier()
	return err
}

func (n *Node) barrier() (now int64, err error) {
	if err := n.held(); err != nil {
		return 0, err
	}
	if err := n.offerer.Await(); err != nil {
		return 0, err
	}
	return n.reader.Barrier()
}

// ReadStale runs such a request at once, on whatever this node has applied.
func (n *Node) ReadStale(request *fsm.Request) {
	n.machine.ReadStale(request, fault.Now().UnixMilli())
}

// held returns the reply to every request while the node is on either hold, or nil.
func (n *Node) held() error { return cmp.Or(n.auditor.Hold.Err(), n.local.Hold.Err()) }

// dropFormerClients submits this process's first request, ahead of any client's.
// Applying it drops the watches and subscriptions of the node's last run.
func (n *Node) dropFormerClients(ctx context.Context) {
	// It speaks for client 0, which there never is.
	n.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.ClientGone)}, func(err error) {
		if err != nil && ctx.Err() == nil && n.reader.Refused() == nil {
			n.dropFormerClients(ctx)
		}
	})
}

// expireRequests fails the requests that have waited too long for a quorum.
func (n *Node) expireRequests(ctx context.Context) {
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		n.proposer.Expire()
		n.reader.Expire()
	}
}

func (n *Node) refuse(reason error) {
	n.proposer.Refuse(reason)
	n.reader.Refuse(reason)
}
