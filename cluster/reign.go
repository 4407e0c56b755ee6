package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// reign is this node's leadership for one term.
type reign struct {
	ctx       context.Context // ends with the reign
	term      uint64
	raft      *raft.Raft
	outbound  *guard.Outbound
	clock     *clock
	timing    timing
	sequencer *sequencer
	quorum    *quorum
	steward   *steward
	verifier  *verifier
	upgrader  *upgrader
}

// lead does a leader's work until ctx ends or leadership is lost.
func (m *member) lead(ctx context.Context, term uint64) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r := &reign{
		ctx: ctx, term: term, raft: m.raft, outbound: m.outbound, clock: m.clock, timing: m.timing,
		quorum: &quorum{self: m.id, voters: m.voters, timing: m.timing},
		sequencer: &sequencer{
			raft: m.raft, proposer: m.proposer, clock: m.clock, timing: m.timing,
			machine: m.machine, holdup: m.holdup,
			batches: make(chan forwardedBatch, forwardedQueue),
			pauses:  make(chan (<-chan struct{})),
			tasks:   make(chan func() error),
		},
	}
	r.steward = &steward{member: m, reign: r, log: m.log, began: time.Now()}
	r.verifier = &verifier{member: m, reign: r}
	r.upgrader = &upgrader{member: m, reign: r}
	err := r.sequencer.open(ctx)
	if err == nil && r.lasts() {
		r.upgrader.found()
		r.steward.benchmark = r.commitIndex()
		defer m.router.publish(r)()
		// These wait on Raft's futures, which can hang at shutdown, so nothing awaits them.
		go r.steward.run()
		go r.verifier.run()
		go r.upgrader.run()
		err = r.sequencer.run(ctx)
	}
	if errors.Is(err, errTransferStuck) {
		m.fail(err)
	}
}

// lasts reports whether this node is still in the reign's term. A commit index
// that was read before a true answer belongs to this reign.
func (r *reign) lasts() bool { return r.raft.CurrentTerm() == r.term }

func (r *reign) commitIndex() uint64 { return r.raft.CommitIndex() }

func (r *reign) readPoint(ctx context.Context) (readPoint, error) {
	return r.readPointWith(ctx, "")
}

// readPointWith returns a read point, given that witness was in this term or an
// earlier one after the reads had arrived.
func (r *reign) readPointWith(ctx context.Context, witness raft.ServerID) (readPoint, error) {
	index := r.commitIndex()
	if !r.lasts() {
		return readPoint{}, errNoLeader
	}
	if err := r.quorum.confirm(ctx, r.ctx.Done(), witness); err != nil {
		return readPoint{}, err
	}
	return readPoint{index: index, time: r.clock.now()}, nil
}

// serveLink is the peer port's handler for a follower's link.
func (m *member) serveLink(stream *transport.Stream) {
	defer stream.Close()
	r := m.router.reign()
	if r == nil {
		return // the follower tries again
	}
	link := newDownlink(r, stream)
	defer r.quorum.join(link)()
	defer task.Start(r.ctx, func(ctx context.Context) { m.auditor.sendChecksums(ctx, stream, r.term) })()
	defer task.Start(r.ctx, func(ctx context.Context) { m.holdup.relay(ctx, stream, r.term) })()
	link.run(r.ctx)
}

// announceCommit tells the followers that the commit index has moved, if this node leads.
func (r *router) announceCommit() {
	if own := r.reign(); own != nil {
		own.quorum.eachLink((*downlink).announceCommit)
	}
}
