package write

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

const (
	// entryTarget is the size in bytes at which an entry takes no more batches.
	entryTarget = 4 * fragment.MaxSize
	// fragmentWindow is how many fragments of one entry are in flight at once.
	fragmentWindow = 8
	// forwardedQueue is how many forwarded batches may wait before links stop being read.
	forwardedQueue = 32
	// tickSpacing is the least time between an entry and one that only expires keys.
	// No read sees a key late: one that meets a due key goes through the log.
	tickSpacing = 20 * time.Millisecond
	// maxIdle is how long the leader sleeps toward a deadline before it looks at its clock again.
	maxIdle = time.Second
)

var (
	errRunInterrupted = errors.New("another entry came between the fragments")
	// ErrTransferStuck is the one result of a sequencer that must stop the node.
	ErrTransferStuck = errors.New("raft is stuck in a leadership transfer and refuses all writes; a restart clears this")
)

// Raft is the log that a Sequencer appends to.
type Raft interface {
	Apply(data []byte, timeout time.Duration) raft.ApplyFuture
	// QuorumDistance is the round trip to a majority, or 0 if that is too near for entries to overlap.
	QuorumDistance() time.Duration
}

// Machine is the leader's state, which a Sequencer reads and never changes. See fsm.Machine.
type Machine interface {
	Level() level.Level
	Position() effect.Position
	NextDeadline() (time int64, ok bool)
	AppendVictims(entry []byte, time int64) []byte

	// These serve a script that runs once.
	Admits(batch []byte) bool
	Rehearse(dst, batch []byte, time int64, seed uint64, run *supervise.Run) []byte
	Supervisor() *supervise.Supervisor
}

// A Follower is where a forwarded batch came from. Its methods must not block.
type Follower interface {
	// AwaitCommit says that the entry about to be proposed holds one of its batches. If an earlier
	// entry may take the next commit, AnnounceCommit follows.
	AwaitCommit()
	AnnounceCommit()
	// Recalled answers its recall with the number of batches that were dropped.
	Recalled(count int)
}

// SequencerConfig is what a Sequencer needs.
type SequencerConfig struct {
	Raft     Raft
	Machine  Machine
	Proposer *Proposer
	Notices  *Notices
	Clock    *clock.Clock
	Timing   timing.Intervals
}

// Sequencer is the only source of command entries on a leader, for one term. Whatever arrives
// while it waits for one entry makes the next. How long it waits, overlap.go decides.
type Sequencer struct {
	SequencerConfig

	batches chan forwardedBatch
	tasks   chan func() error
	pauses  chan *pause

	// backlog holds, in order, a batch that runs once and those that have come after it.
	backlog []forwardedBatch
	running atomic.Pointer[onceRun]

	flights []flight
	// forwarders have batches in the entry that was last filled.
	forwarders []Follower

	lastTime int64 // of the last entry
	lastSize int
}

// NewSequencer returns a sequencer. Open and then Run must follow.
func NewSequencer(c SequencerConfig) *Sequencer {
	return &Sequencer{
		SequencerConfig: c,
		batches:         make(chan forwardedBatch, forwardedQueue), tasks: make(chan func() error), pauses: make(chan *pause),
	}
}

// forwardedBatch is a batch, or else the recall of up to so many.
type forwardedBatch struct {
	from   Follower // nil for this node's own
	batch  []byte
	recall int
}

// Forward queues a follower's batch, and keeps the bytes.
func (s *Sequencer) Forward(ctx context.Context, from Follower, batch []byte) error {
	return s.enqueue(ctx, forwardedBatch{from: from, batch: batch})
}

// Recall queues a follower's request to drop up to count of its last batches.
func (s *Sequencer) Recall(ctx context.Context, from Follower, count int) error {
	return s.enqueue(ctx, forwardedBatch{from: from, recall: count})
}

func (s *Sequencer) enqueue(ctx context.Context, f forwardedBatch) error {
	select {
	case s.batches <- f:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// between runs a task on the sequencer's goroutine, when all its entries have been
// applied. An error of Raft's ends Run, and is failure.ErrNoLeader to the caller.
func (s *Sequencer) between(ctx context.Context, task func() error) error {
	done := make(chan error, 1)
	run := func() error {
		err := task()
		if err == nil || errors.Is(err, failure.ErrPledgeLapsed) {
			done <- err
			return nil
		}
		return err
	}
	select {
	case s.tasks <- run:
	case <-ctx.Done():
		return failure.ErrNoLeader
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return failure.ErrNoLeader
	}
}

// Check commits an entry at which every node digests its state, and returns its index.
func (s *Sequencer) Check(ctx context.Context) (uint64, error) {
	var index uint64
	err := s.between(ctx, func() (err error) {
		index, err = s.commit(ctx, fragment.Check())
		return err
	})
	if err != nil {
		return 0, err
	}
	return index, nil
}

// RaiseLevel is CommitLevel for a sequencer that runs.
func (s *Sequencer) RaiseLevel(ctx context.Context, to level.Level, until int64) error {
	return s.between(ctx, func() error { return s.CommitLevel(ctx, to, until) })
}

// CommitLevel commits the first entry of a level, unless the log's time has passed
// until. No other entry may be in flight.
func (s *Sequencer) CommitLevel(ctx context.Context, to level.Level, until int64) error {
	if s.Clock.Logged() > until {
		return failure.ErrPledgeLapsed
	}
	_, err := s.commit(ctx, s.newEntryAt(to))
	return err
}

// A pause is a request to propose nothing from when begun is closed until resumed is.
type pause struct{ begun, resumed chan struct{} }

// Pause waits until no entry is in flight, and has none proposed until resume is called.
func (s *Sequencer) Pause(ctx context.Context) (resume func(), err error) {
	p := &pause{make(chan struct{}), make(chan struct{})}
	select {
	case s.pauses <- p:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case <-p.begun:
		return func() { close(p.resumed) }, nil
	case <-ctx.Done():
		close(p.resumed)
		return nil, ctx.Err()
	}
}

func (s *Sequencer) keepPause(ctx context.Context, p *pause) error {
	if err := s.drain(ctx); err != nil {
		return err
	}
	close(p.begun)
	select {
	case <-p.resumed:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Open commits an empty entry. Until one of its own has committed, a new leader
// does not know its commit index.
func (s *Sequencer) Open(ctx context.Context) error {
	_, err := s.commit(ctx, s.newEntry())
	return err
}

// Run proposes entries until ctx ends or leadership is lost.
func (s *Sequencer) Run(ctx context.Context) error {
	s.Proposer.Rewind()
	tick := time.NewTimer(0)
	defer tick.Stop()
	for {
		if len(s.backlog) > 0 {
			s.Proposer.ready.Send()
		}
		var err error
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case task := <-s.tasks:
			if err = s.drain(ctx); err == nil {
				err = task()
			}
		case p := <-s.pauses:
			err = s.keepPause(ctx, p)
		case result := <-s.oldestResult():
			err = s.conclude(ctx, result)
		case first := <-s.batches:
			s.accept(first)
			err = s.proposeWaiting(ctx, false)
			tick.Reset(tickSpacing)
		case <-s.Proposer.ready:
			err = s.proposeWaiting(ctx, false)
			tick.Reset(tickSpacing)
		case <-tick.C:
			wait := s.untilTick()
			if wait <= 0 {
				err = s.proposeWaiting(ctx, true)
			}
			tick.Reset(wait) // one entry expires only so many keys
		}
		if err != nil {
			return err
		}
	}
}

// proposeWaiting makes an entry if there are batches, or keys are due. It then runs a script that is next in line.
func (s *Sequencer) proposeWaiting(ctx context.Context, keysDue bool) error {
	empty := s.newEntry()
	if entry := s.fill(s.Machine.AppendVictims(empty, s.lastTime)); len(entry) > len(empty) || keysDue {
		if err := s.send(ctx, entry, s.forwarders); err != nil {
			return err
		}
	}
	runsOnce := len(s.backlog) > 0 && fsm.NeedsRehearsal(s.backlog[0].batch)
	if !runsOnce && !keysDue {
		return nil
	}
	// What comes next depends on the state after these entries.
	if err := s.drain(ctx); err != nil || !runsOnce {
		return err
	}
	return s.runOnce(ctx)
}

func (s *Sequencer) newEntry() []byte { return s.newEntryAt(s.Machine.Level()) }

func (s *Sequencer) newEntryAt(at level.Level) []byte {
	s.lastTime = s.Clock.Now()
	return fsm.AppendEntryAt(fragment.Begin(min(s.lastSize, fragment.MaxSize)), at, s.lastTime, clock.Seed())
}

// fill adds waiting batches, the followers' and this node's in turn. It takes none
// that is behind one which runs once.
func (s *Sequencer) fill(entry []byte) []byte {
	s.forwarders = s.forwarders[:0]
	for more := true; more; {
		if len(entry) >= entryTarget {
			s.Proposer.ready.Send()
			break
		}
		entry, more = s.addOwn(entry)
		select {
		case next := <-s.batches:
			s.accept(next)
			more = true
		default:
		}
		if len(s.backlog) > 0 && !fsm.NeedsRehearsal(s.backlog[0].batch) {
			if from := s.backlog[0].from; from != nil {
				from.AwaitCommit()
				s.forwarders = append(s.forwarders, from)
			}
			entry, more = bulk.Append(entry, s.backlog[0].batch), true
			s.backlog = slices.Delete(s.backlog, 0, 1)
		}
	}
	s.lastSize = len(entry)
	return entry
}

// addOwn adds this node's next batch to the entry, or to the backlog if it runs once.
func (s *Sequencer) addOwn(entry []byte) (_ []byte, more bool) {
	if slices.ContainsFunc(s.backlog, func(f forwardedBatch) bool { return f.from == nil }) {
		return entry, false
	}
	longer, more := s.Proposer.Next(entry, unlimited)
	if batch := longer[len(entry):]; more && fsm.NeedsRehearsal(batch) {
		s.backlog = append(s.backlog, forwardedBatch{batch: bulk.Concat(batch)})
		return entry, false
	}
	return longer, more
}

// untilTick returns how long the leader can stay idle before a key is due.
func (s *Sequencer) untilTick() time.Duration {
	deadline, exists := s.Machine.NextDeadline()
	now := s.Clock.Now()
	switch {
	case !exists || deadline-now > maxIdle.Milliseconds():
		return maxIdle
	case deadline <= s.lastTime:
		return 0
	}
	return time.Duration(max(deadline, s.lastTime+tickSpacing.Milliseconds())-now) * time.Millisecond
}

// commit proposes an entry until it has been applied here. Proposing it twice is
// harmless, since the state machine drops batches that it has seen.
func (s *Sequencer) commit(ctx context.Context, entry []byte) (index uint64, err error) {
	return s.commitRun(ctx, fragment.Split(entry))
}

func (s *Sequencer) commitRun(ctx context.Context, run [][]byte) (index uint64, err error) {
	for began := time.Now(); ; {
		index, err = s.propose(run)
		switch {
		case errors.Is(err, errRunInterrupted):
		case !errors.Is(err, raft.ErrLeadershipTransferInProgress):
			return index, err
		case time.Since(began) > s.Timing.StuckTransfer():
			return 0, ErrTransferStuck
		}
		if !task.Sleep(ctx, s.Timing.Retry()) {
			return 0, ctx.Err()
		}
	}
}

func (s *Sequencer) propose(run [][]byte) (last uint64, err error) {
	for window := range slices.Chunk(run, fragmentWindow) {
		if last, err = awaitRun(s.apply(window), last); err != nil {
			return 0, err
		}
	}
	return last, nil
}

func (s *Sequencer) apply(fragments [][]byte) []raft.ApplyFuture {
	futures := make([]raft.ApplyFuture, len(fragments))
	for i, data := range fragments {
		futures[i] = s.Raft.Apply(data, 0)
	}
	return futures
}

// awaitRun waits for fragments that must directly follow the index last, unless that is 0.
func awaitRun(futures []raft.ApplyFuture, last uint64) (uint64, error) {
	for _, future := range futures {
		if err := future.Error(); err != nil {
			return 0, err
		}
		if last != 0 && future.Index() != last+1 {
			return 0, errRunInterrupted
		}
		last = future.Index()
	}
	return last, nil
}
