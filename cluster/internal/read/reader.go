package read

import (
	"context"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
)

const (
	// MaxTrips bounds the rounds that are away at once.
	MaxTrips = 64
	// tripSpacing is how long a round waits for the one ahead, and gathers reads, before it
	// leaves anyway. Between near nodes that one is back sooner.
	tripSpacing = 500 * time.Microsecond
)

// Point is the leader's promise that a state machine which has applied index
// holds every write acknowledged before the point was asked for.
type Point struct {
	Index uint64
	// Time is the leader's clock in Unix milliseconds.
	Time int64
}

// readRound is one trip to the leader, shared by the reads that arrived before it left.
type readRound struct {
	ctx    context.Context
	cancel context.CancelFunc // ends the round when nobody waits for it any more
	newest time.Time          // when its last read arrived

	done chan struct{}
	time int64
	err  error
}

// Reader makes reads linearizable without writing to disk.
//
// It has no goroutine. The first read of a round drives it, and the reads that
// arrive before it leaves wait for the same answer.
type Reader struct {
	// fetch gets a read point from the leader, waiting for one to be reachable.
	fetch   func(context.Context) (Point, error)
	applied *progress.Index
	timeout *timing.Timeout

	// mayOverlap reports whether several rounds may be away.
	mayOverlap func() bool

	// A round that is away holds a token in one of these.
	trip, extraTrips chan struct{}

	mu        sync.Mutex
	refusal   error
	gathering *readRound
	open      map[*readRound]struct{}
}

// NewReader returns a reader that gets its read points from fetch.
func NewReader(fetch func(context.Context) (Point, error), applied *progress.Index, timeout *timing.Timeout, mayOverlap func() bool) *Reader {
	return &Reader{
		fetch: fetch, applied: applied, timeout: timeout, mayOverlap: mayOverlap,
		trip: make(chan struct{}, 1), extraTrips: make(chan struct{}, MaxTrips-1), open: map[*readRound]struct{}{},
	}
}

// Barrier returns once the state machine holds every write that was acknowledged
// before the call, and gives the leader's time.
func (r *Reader) Barrier() (now int64, err error) {
	round, driving, err := r.join()
	if err != nil {
		return 0, err
	}
	if driving {
		r.drive(round)
	}
	<-round.done
	return round.time, round.err
}

func (r *Reader) join() (round *readRound, driving bool, err error) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.refusal != nil {
		return nil, false, r.refusal
	}
	if r.gathering == nil {
		round = &readRound{done: make(chan struct{})}
		round.ctx, round.cancel = context.WithCancel(context.Background())
		r.gathering, r.open[round], driving = round, struct{}{}, true
	}
	r.gathering.newest = now
	return r.gathering, driving, nil
}

func (r *Reader) drive(round *readRound) {
	point, err := r.travel(round)
	if err == nil {
		err = r.applied.Wait(round.ctx, point.Index)
	}
	round.cancel()
	r.mu.Lock()
	delete(r.open, round)
	r.mu.Unlock()
	if round.time = point.Time; err != nil {
		round.err = failure.ErrClusterDown
	}
	close(round.done)
}

// awaitTurn returns the channel in which it has put a token, or nil if ctx ends first.
func (r *Reader) awaitTurn(ctx context.Context) chan struct{} {
	var spaced <-chan time.Time
	if len(r.trip) > 0 && r.mayOverlap() {
		timer := time.NewTimer(tripSpacing)
		defer timer.Stop()
		spaced = timer.C
	}
	for extra := chan struct{}(nil); ; {
		select {
		case r.trip <- struct{}{}:
			return r.trip
		case extra <- struct{}{}:
			return extra
		case <-spaced:
			extra = r.extraTrips
		case <-ctx.Done():
			return nil
		}
	}
}

// travel waits for the round's turn, then makes the trip.
func (r *Reader) travel(round *readRound) (Point, error) {
	turn := r.awaitTurn(round.ctx)
	if turn == nil {
		return Point{}, round.ctx.Err()
	}
	defer func() { <-turn }()
	r.mu.Lock()
	if r.gathering == round {
		r.gathering = nil
	}
	r.mu.Unlock()
	return r.fetch(round.ctx)
}

// Expire fails the rounds that have waited too long for a quorum. It also closes
// the gathering round, which would otherwise take in new reads for as long as the
// one ahead of it is stuck, and so keep its oldest waiting past their timeout.
func (r *Reader) Expire() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gathering = nil
	for round := range r.open {
		if r.timeout.Expired(round.newest, 0) {
			round.cancel()
		}
	}
}

// Refused returns the reason given to Refuse, if any.
func (r *Reader) Refused() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.refusal
}

// Refuse fails every read, present and future.
func (r *Reader) Refuse(reason error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refusal = reason
	for round := range r.open {
		round.cancel()
	}
}
