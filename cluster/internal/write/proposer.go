package write

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

const (
	// maxRequestSize bounds one request, in bytes, so that its batch fits a frame
	// of the peer protocol. The server's own limits are lower.
	maxRequestSize = 150 << 20
	// BatchTarget is the size in bytes at which a batch takes no more requests.
	BatchTarget = fragment.MaxSize / 2
	// forwardSpacing is the least time between batches beyond a Window's eager ones, and
	// maxSpacedBytes how much may be unanswered when one of those is made.
	forwardSpacing = time.Millisecond
	maxSpacedBytes = 8 << 20
	// maxLeadersPerScript is how many leaders may be lost to a script that runs once.
	// Nobody can tell one that kills its leader from a crash.
	maxLeadersPerScript = 3
)

// A Window says how many batches may be unanswered: Eager of them at any time, and up to
// Max if they are spaced out, so that a request need not wait for a distant leader's answers.
type Window struct{ Eager, Max int }

// The windows of a follower. With two eager batches, one can wait at the leader for the
// next entry while the other is being replicated.
var (
	FirstForwardWindow = Window{2, 2}
	ForwardWindow      = Window{2, 64}
)

var unlimited = Window{math.MaxInt, math.MaxInt}

var errScriptOutlivedLeaders = fmt.Errorf("Script stopped, since the leader changed %d times while it ran; nothing was applied", maxLeadersPerScript) //nolint:staticcheck // a reply

// proposal is a request that waits for its turn in the log.
type proposal struct {
	request *fsm.Request
	since   time.Time
	done    func(error)
	// refusable is set for a client's request, which may be answered with BUSY.
	refusable bool
}

// batch is a run of proposals that was given a sequence number and sent.
type batch struct {
	seq       uint64
	proposals []proposal
	encoded   []byte
	sealed    time.Time
	// sends counts the routes that it has taken, and leaders their terms, of which term is the last.
	sends, leaders int
	term           uint64
}

// Proposer carries this node's requests into the log, exactly once each.
//
// It numbers its batches and keeps each until it sees it applied. Whenever the
// way to the leader changes it sends them all again, and the state machine drops
// the duplicates.
type Proposer struct {
	origin  fsm.Origin
	timeout *timing.Timeout
	// ready is signalled when Next may have something new.
	ready task.Signal
	// delayOver and spacingOver signal ready when those waits end.
	delayOver, spacingOver *time.Timer

	mu      sync.Mutex
	refusal error      // why no more requests are taken
	waiting []proposal // never sent
	sent    []*batch   // by sequence number
	unsent  int        // index in sent of the first batch that the present route lacks
	lastSeq uint64
	delay   batchDelay
	term    uint64 // of the present route
	busy    error
	recall  recall

	// These belong to the apply goroutine.
	claimed  []*batch
	requests []*fsm.Request
}

// NewProposer returns the proposer of one run of a node.
func NewProposer(origin fsm.Origin, timeout *timing.Timeout) *Proposer {
	p := &Proposer{origin: origin, timeout: timeout, ready: task.NewSignal()}
	p.delayOver, p.spacingOver = task.StoppedTimer(p.ready.Send), task.StoppedTimer(p.ready.Send)
	return p
}

// Origin names this proposer in its batches.
func (p *Proposer) Origin() fsm.Origin { return p.origin }

// Ready is signalled when Next or BeginRecall may have something new.
func (p *Proposer) Ready() <-chan struct{} { return p.ready }

// waiter lets a goroutine sleep until its request is done.
type waiter struct {
	result chan error
	done   func(error)
}

var waiters = sync.Pool{New: func() any {
	result := make(chan error, 1)
	return &waiter{result, func(err error) { result <- err }}
}}

// Propose queues a client's request, and waits until it has been applied on this node or
// has failed. Unless it is essential, it is refused while a script holds up the log.
func (p *Proposer) Propose(request *fsm.Request) error {
	w := waiters.Get().(*waiter)
	defer waiters.Put(w)
	p.enqueue(proposal{request: request, done: w.done, refusable: !request.Essential})
	return <-w.result
}

// Submit queues one of the node's own requests, which no script refuses. done is called
// once, and must not block.
func (p *Proposer) Submit(request *fsm.Request, done func(error)) {
	p.enqueue(proposal{request: request, done: done})
}

func (p *Proposer) enqueue(w proposal) {
	p.mu.Lock()
	now := time.Now() // under the lock, so that delayOver has yet to fire for a request that is held
	err := p.refusal
	if err == nil && w.refusable {
		err = p.busy
	}
	if len(w.request.Commands) > maxRequestSize {
		err = failure.ErrTooLarge
	}
	if w.since = now; err == nil {
		p.waiting = append(p.waiting, w)
	}
	held := p.delay.holds(len(p.waiting), now)
	p.mu.Unlock()
	if err != nil {
		go w.done(err) // the caller may hold locks that done takes
	} else if !held {
		p.ready.Send()
	}
}

// SetTerm gives the term of the routes to come.
func (p *Proposer) SetTerm(term uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.term = term
}

// Rewind starts a new route to a leader, on which every unanswered batch is due.
func (p *Proposer) Rewind() {
	p.mu.Lock()
	p.unsent, p.recall = 0, noRecall
	p.mu.Unlock()
	p.ready.Send()
}

// Next appends the next due batch to dst, if there is one. It makes a new batch
// only while the window has room, so that requests gather meanwhile.
func (p *Proposer) Next(dst []byte, window Window) (_ []byte, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.unsent == len(p.sent) {
		now := time.Now()
		if len(p.waiting) == 0 || p.recall == recalling || !p.hasRoom(window, now) || p.delay.holds(len(p.waiting), now) {
			return dst, false
		}
		p.delayOver.Stop()
		p.sent = append(p.sent, p.seal(now))
	}
	due := p.sent[p.unsent]
	p.unsent++
	if due.sends++; due.term != p.term {
		due.term, due.leaders = p.term, due.leaders+1
	}
	b := fsm.Batch{Origin: p.origin, Seq: due.seq, Floor: p.sent[0].seq, Requests: due.encoded}
	if due.leaders > maxLeadersPerScript && due.proposals[0].request.RunsOnce() {
		return fsm.AppendStopped(dst, fsm.AppendBatch(nil, b), errScriptOutlivedLeaders), true
	}
	return fsm.AppendBatch(dst, b), true
}

func (p *Proposer) hasRoom(window Window, now time.Time) bool {
	if len(p.sent) < window.Eager {
		return true
	}
	size := 0
	for _, b := range p.sent {
		size += len(b.encoded)
	}
	if len(p.sent) >= window.Max || size >= maxSpacedBytes {
		return false
	}
	wait := forwardSpacing - now.Sub(p.sent[len(p.sent)-1].sealed)
	if wait > 0 {
		p.spacingOver.Reset(wait)
	}
	return wait <= 0
}

// seal turns the oldest waiting proposals into a batch. One that runs once goes alone.
func (p *Proposer) seal(now time.Time) *batch {
	const requestOverhead = 24 // bytes, about
	count, size := 0, 0
	for alone := false; count < len(p.waiting) && size < BatchTarget && !alone; count++ {
		r := p.waiting[count].request
		if alone = r.RunsOnce(); alone && count > 0 {
			break
		}
		size += len(r.Commands) + requestOverhead
	}
	p.lastSeq++
	b := &batch{seq: p.lastSeq, proposals: slices.Clone(p.waiting[:count]), encoded: make([]byte, 0, size), sealed: now}
	for _, proposal := range b.proposals {
		b.encoded = fsm.AppendRequest(b.encoded, proposal.request)
	}
	p.waiting = slices.Delete(p.waiting, 0, count)
	return b
}

// Claim is the fsm.Claim of this node: it hands the state machine the requests
// of a batch that it is about to apply. From then on the batch cannot time out.
func (p *Proposer) Claim(origin fsm.Origin, seq uint64) []*fsm.Request {
	if origin != p.origin {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.sent) == 0 || p.sent[0].seq != seq {
		return nil // it was given up on
	}
	b := p.sent[0]
	p.forget(1)
	p.claimed = append(p.claimed, b)
	p.requests = p.requests[:0]
	for _, proposal := range b.proposals {
		p.requests = append(p.requests, proposal.request)
	}
	return p.requests
}

// Release answers the batches claimed since the last call.
func (p *Proposer) Release() {
	if len(p.claimed) == 0 {
		return
	}
	p.startDelay()
	for _, b := range p.claimed {
		finish(b.proposals, nil)
	}
	clear(p.claimed)
	clear(p.requests)
	p.claimed = p.claimed[:0]
}

// startDelay comes before the claimed batches are answered, and so before their clients return.
func (p *Proposer) startDelay() {
	answered, now := 0, time.Now()
	for _, b := range p.claimed {
		answered += len(b.proposals)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if wait := p.delay.answered(answered, len(p.waiting), now.Sub(p.claimed[0].sealed), now); wait > 0 {
		p.delayOver.Reset(wait)
	} else if len(p.waiting) > 0 {
		p.ready.Send() // they may have been delayed before
	}
}

// forget drops the n oldest sent batches. The next batch sent fences them.
func (p *Proposer) forget(n int) {
	p.sent = slices.Delete(p.sent, 0, n)
	p.unsent = max(0, p.unsent-n)
	if len(p.waiting) > 0 {
		p.ready.Send()
	}
}

// SnapshotLoaded fails the batches up to seq, which a snapshot holds without their replies.
func (p *Proposer) SnapshotLoaded(seq uint64) {
	p.abandon(func(b *batch) bool { return b.seq <= seq }, func(proposal) bool { return false }, nil)
}

// Expire fails the requests that have waited too long for a quorum.
func (p *Proposer) Expire() {
	p.abandon(
		func(b *batch) bool {
			return p.timeout.Expired(b.proposals[len(b.proposals)-1].since, len(b.encoded))
		},
		func(w proposal) bool { return p.timeout.Expired(w.since, 0) },
		failure.ErrClusterDown)
}

// Refuse fails every request, present and future.
func (p *Proposer) Refuse(reason error) {
	p.mu.Lock()
	p.refusal = reason
	p.mu.Unlock()
	p.abandon(func(*batch) bool { return true }, func(proposal) bool { return true }, reason)
}

// abandon fails the oldest sent batches and the oldest waiting proposals, for as
// long as they match. Only what was never sent is known not to be applied.
func (p *Proposer) abandon(sent func(*batch) bool, waiting func(proposal) bool, notApplied error) {
	p.mu.Lock()
	uncertain := slices.Clone(p.sent[:leading(p.sent, sent)])
	unsent := slices.Clone(p.waiting[:leading(p.waiting, waiting)])
	p.waiting = slices.Delete(p.waiting, 0, len(unsent))
	p.forget(len(uncertain))
	p.mu.Unlock()
	for _, b := range uncertain {
		finish(b.proposals, failure.ErrUncertain)
	}
	finish(unsent, notApplied)
}

func finish(proposals []proposal, err error) {
	for _, proposal := range proposals {
		proposal.done(err)
	}
}

// leading counts the items at the front of items that match.
func leading[T any](items []T, match func(T) bool) int {
	n := 0
	for n < len(items) && match(items[n]) {
		n++
	}
	return n
}
