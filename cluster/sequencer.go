package cluster

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/level"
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
	errTransferStuck  = errors.New("raft is stuck in a leadership transfer and refuses all writes; a restart clears this")
)

// sequencer is the only source of command entries on a leader. It has one entry
// in flight, and whatever arrives meanwhile makes the next.
type sequencer struct {
	raft     *raft.Raft
	proposer *proposer
	clock    *clock
	timing   timing
	machine  *fsm.Machine
	holdup   *holdup

	batches chan forwardedBatch
	tasks   chan func() error
	pauses  chan (<-chan struct{})

	// backlog holds, in order, a batch that runs once and those that have come after it.
	backlog []forwardedBatch
	running atomic.Pointer[onceRun]

	lastTime int64 // of the last entry
	lastSize int
}

// forwardedBatch is a batch, or else the recall of up to so many.
type forwardedBatch struct {
	from   *downlink // nil for this node's own
	batch  []byte
	recall int
}

// forwarded queues a follower's batch or recall.
func (s *sequencer) forwarded(ctx context.Context, f forwardedBatch) error {
	select {
	case s.batches <- f:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// between runs a task on the sequencer's goroutine, when all its entries have been
// applied. An error of Raft's ends the reign, and is errNoLeader to the caller.
func (s *sequencer) between(ctx context.Context, task func() error) error {
	done := make(chan error, 1)
	run := func() error {
		err := task()
		if err == nil || errors.Is(err, errPledgeLapsed) {
			done <- err
			return nil
		}
		return err
	}
	select {
	case s.tasks <- run:
	case <-ctx.Done():
		return errNoLeader
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errNoLeader
	}
}

// check commits an entry at which every node digests its state, and returns its index.
func (s *sequencer) check(ctx context.Context) (uint64, error) {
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

// raiseLevel is commitLevel for a sequencer that runs.
func (s *sequencer) raiseLevel(ctx context.Context, to level.Level, until int64) error {
	return s.between(ctx, func() error { return s.commitLevel(ctx, to, until) })
}

// commitLevel commits the first entry of a level, unless the log's time has passed
// until. No other entry may be in flight.
func (s *sequencer) commitLevel(ctx context.Context, to level.Level, until int64) error {
	if s.clock.logged() > until {
		return errPledgeLapsed
	}
	_, err := s.commit(ctx, s.newEntryAt(to))
	return err
}

// pause waits until no entry is in flight, and has none proposed until resume is called.
func (s *sequencer) pause(ctx context.Context) (resume func(), err error) {
	resumed := make(chan struct{})
	select {
	case s.pauses <- resumed:
		return func() { close(resumed) }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// open commits an empty entry. Until one of its own has committed, a new leader
// does not know its commit index.
func (s *sequencer) open(ctx context.Context) error {
	_, err := s.commit(ctx, s.newEntry())
	return err
}

// run proposes entries until ctx ends or leadership is lost.
func (s *sequencer) run(ctx context.Context) error {
	s.proposer.rewind()
	tick := time.NewTimer(0)
	defer tick.Stop()
	for {
		if len(s.backlog) > 0 {
			s.proposer.ready.Send()
		}
		keysDue := false
		select {
		case <-ctx.Done():
			return ctx.Err()
		case task := <-s.tasks:
			if err := task(); err != nil {
				return err
			}
			continue
		case resumed := <-s.pauses:
			awaitResume(ctx, resumed)
			continue
		case first := <-s.batches:
			s.hold(first)
		case <-s.proposer.ready:
		case <-tick.C:
			if wait := s.untilTick(); wait > 0 {
				tick.Reset(wait)
				continue
			}
			keysDue = true
		}
		empty := s.newEntry()
		if entry := s.fill(empty); len(entry) > len(empty) || keysDue {
			if _, err := s.commit(ctx, entry); err != nil {
				return err
			}
		}
		if len(s.backlog) > 0 && fsm.NeedsRehearsal(s.backlog[0].batch) {
			if err := s.runOnce(ctx); err != nil {
				return err
			}
		}
		if keysDue {
			tick.Reset(0) // one entry expires only so many
		} else {
			tick.Reset(tickSpacing)
		}
	}
}

func awaitResume(ctx context.Context, resumed <-chan struct{}) {
	select {
	case <-resumed:
	case <-ctx.Done():
	}
}

func (f forwardedBatch) awaitCommit() {
	if f.from != nil {
		f.from.awaitsCommit.Store(true)
	}
}

func (s *sequencer) newEntry() []byte { return s.newEntryAt(s.machine.Level()) }

func (s *sequencer) newEntryAt(at level.Level) []byte {
	s.lastTime = s.clock.now()
	return fsm.AppendEntryAt(fragment.Begin(min(s.lastSize, fragment.MaxSize)), at, s.lastTime, randomSeed())
}

func randomSeed() uint64 {
	var seed [8]byte
	rand.Read(seed[:])
	return binary.BigEndian.Uint64(seed[:])
}

// fill adds waiting batches, the followers' and this node's in turn. It takes none
// that is behind one which runs once.
func (s *sequencer) fill(entry []byte) []byte {
	for more := true; more; {
		if len(entry) >= entryTarget {
			s.proposer.ready.Send()
			break
		}
		entry, more = s.addOwn(entry)
		select {
		case next := <-s.batches:
			s.hold(next)
			more = true
		default:
		}
		if len(s.backlog) > 0 && !fsm.NeedsRehearsal(s.backlog[0].batch) {
			s.backlog[0].awaitCommit()
			entry, more = bulk.Append(entry, s.backlog[0].batch), true
			s.backlog = slices.Delete(s.backlog, 0, 1)
		}
	}
	s.lastSize = len(entry)
	return entry
}

// addOwn adds this node's next batch to the entry, or to the backlog if it runs once.
func (s *sequencer) addOwn(entry []byte) (_ []byte, more bool) {
	if slices.ContainsFunc(s.backlog, func(f forwardedBatch) bool { return f.from == nil }) {
		return entry, false
	}
	longer, more := s.proposer.next(entry, math.MaxInt)
	if batch := longer[len(entry):]; more && fsm.NeedsRehearsal(batch) {
		s.backlog = append(s.backlog, forwardedBatch{batch: bulk.Concat(batch)})
		return entry, false
	}
	return longer, more
}

// untilTick returns how long the leader can stay idle before a key is due.
func (s *sequencer) untilTick() time.Duration {
	deadline, exists := s.machine.NextDeadline()
	now := s.clock.now()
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
func (s *sequencer) commit(ctx context.Context, entry []byte) (index uint64, err error) {
	run := fragment.Split(entry)
	for began := time.Now(); ; {
		index, err = s.propose(run)
		switch {
		case errors.Is(err, errRunInterrupted):
		case !errors.Is(err, raft.ErrLeadershipTransferInProgress):
			return index, err
		case time.Since(began) > s.timing.stuckTransfer():
			return 0, errTransferStuck
		}
		if !task.Sleep(ctx, s.timing.retry()) {
			return 0, ctx.Err()
		}
	}
}

func (s *sequencer) propose(run [][]byte) (last uint64, err error) {
	for window := range slices.Chunk(run, fragmentWindow) {
		var futures [fragmentWindow]raft.ApplyFuture
		for i, data := range window {
			futures[i] = s.raft.Apply(data, 0)
		}
		for _, future := range futures[:len(window)] {
			if err := future.Error(); err != nil {
				return 0, err
			}
			if last != 0 && future.Index() != last+1 {
				return 0, errRunInterrupted
			}
			last = future.Index()
		}
	}
	return last, nil
}
