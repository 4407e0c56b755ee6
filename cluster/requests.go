package cluster

import (
	"errors"
	"sync"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/fault"
)

// waiter lets a goroutine sleep until its request is done.
type waiter struct {
	result chan error
	done   func(error)
}

var waiters = sync.Pool{New: func() any {
	result := make(chan error, 1)
	return &waiter{result, func(err error) { result <- err }}
}}

// Write puts a request through the log, and returns once it has been applied here.
// ErrUncertain is the only error after which it may still take effect. A request with a
// long command goes in parts, and an error concerns only the commands that are not in Ends.
func (n *Node) Write(request *fsm.Request) error {
	if n.diskLow.Load() {
		return ErrDiskFull
	}
	if err := n.held(); err != nil {
		return err
	}
	if err := n.awaitSettings(); err != nil {
		return err
	}
	return n.await(request)
}

func (n *Node) await(request *fsm.Request) error {
	if err := n.awaitPart(request); err != nil || !request.Unfinished() {
		return err
	}
	return n.machine.Finish(request, n.awaitPart)
}

func (n *Node) awaitPart(request *fsm.Request) error {
	w := waiters.Get().(*waiter)
	defer waiters.Put(w)
	n.proposer.enqueue(proposal{request: request, done: w.done, refusable: true})
	return <-w.result
}

// Submit is Write without the wait, for the node's own housekeeping, which a full
// disk or a long script does not refuse. Requests begin in the order of the calls. It may
// be called under the state machine's lock. done is called once, and must not block.
func (n *Node) Submit(request *fsm.Request, done func(error)) {
	n.proposer.submit(request, func(err error) {
		if err == nil && request.Unfinished() {
			go func() { done(n.machine.Finish(request, n.awaitPart)) }()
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
	if err = n.await(request); errors.Is(err, ErrUncertain) {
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
	if err := n.awaitSettings(); err != nil {
		return 0, err
	}
	return n.reader.barrier()
}

// ReadStale runs such a request at once, on whatever this node has applied.
func (n *Node) ReadStale(request *fsm.Request) {
	n.machine.ReadStale(request, fault.Now().UnixMilli())
}

// Rewrite starts a background rewrite of the AOF.
func (n *Node) Rewrite() error {
	rewriter := n.rewriter.Load()
	if rewriter == nil {
		return ErrClusterDown
	}
	return rewriter.request()
}
