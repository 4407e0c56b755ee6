package write

import (
	"context"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

const (
	// scriptPoll is how often the leader looks at a script that runs once.
	scriptPoll = 10 * time.Millisecond
	// pollsPerNotice is how many of those may pass before the members hear of it again.
	pollsPerNotice = 5
)

// onceRun is one run of the batch at the head of the sequencer's backlog.
type onceRun struct {
	*supervise.Run
	// base is the index of the state that it runs on.
	base uint64
	// ended is closed when the run has been committed or given up. committed says which.
	ended     chan struct{}
	committed bool
}

// runOnce runs the batch at the head of the backlog on a fork, and commits its transcript.
// All entries have been applied, and the sequencer proposes no other meanwhile.
//
// The batch stays at the head until the state machine no longer admits it. So it runs
// again if a change of membership has come between the state and the transcript.
func (s *Sequencer) runOnce(ctx context.Context) error {
	head := s.backlog[0]
	if !s.Machine.Admits(head.batch) {
		s.backlog = slices.Delete(s.backlog, 0, 1)
		s.Proposer.ready.Send() // its next batch may have waited for this one
		return nil
	}
	run := &onceRun{Run: s.Machine.Supervisor().NewRun(), base: s.Machine.Position().Index, ended: make(chan struct{})}
	s.running.Store(run)
	defer close(run.ended)
	defer s.running.Store(nil)
	defer task.Start(ctx, func(ctx context.Context) { run.announce(ctx, s.Notices) })()

	entry, paused := s.runOnFork(ctx, run, head.batch)
	switch {
	case paused != nil:
		return s.keepPause(ctx, paused)
	case entry == nil:
		return ctx.Err()
	case head.from != nil:
		head.from.AwaitCommit()
	}
	_, err := s.commit(ctx, entry)
	run.committed = err == nil
	return err
}

// runOnFork returns the entry to commit. It returns none if ctx ends, or if it is asked to
// pause: the next leader then starts afresh. It does not wait for a run that has to stop,
// which may be within one long command.
func (s *Sequencer) runOnFork(ctx context.Context, run *onceRun, batch []byte) (entry []byte, paused *pause) {
	defer run.Cancel()
	s.lastTime = s.Clock.Now()
	now, seed := s.lastTime, clock.Seed()
	header := fsm.AppendEntryAt(fragment.Begin(0), s.Machine.Level(), now, seed)
	done := make(chan []byte, 1)
	go func() { done <- s.Machine.Rehearse(slices.Clone(header), batch, now, seed, run.Run) }()

	poll := time.NewTicker(scriptPoll)
	defer poll.Stop()
	for {
		select {
		case entry := <-done:
			return entry, nil
		case p := <-s.pauses:
			return nil, p
		case <-ctx.Done():
			return nil, nil
		case next := <-s.batches:
			s.accept(next)
		case <-poll.C:
			if stopped := run.Spend(0); stopped != nil {
				return fsm.AppendStopped(header, batch, stopped), nil
			}
			if count := s.Proposer.BeginRecall(); count > 0 {
				s.Proposer.EndRecall(s.withdraw(nil, count))
			}
		}
	}
}

// announce tells the members of the run until ctx ends. Most are over before the first notice.
func (r *onceRun) announce(ctx context.Context, notices *Notices) {
	var last *supervise.Script
	for polls := 0; task.Sleep(ctx, scriptPoll); polls++ {
		script := r.Script()
		if script == nil {
			script = &supervise.Script{}
		}
		if polls%pollsPerNotice == 0 || script.Busy != last.Busy {
			notices.Set(Notice{r.base, script})
		}
		last = script
	}
	if last != nil {
		notices.Set(Notice{})
	}
}

// accept puts a batch in the backlog, or answers a recall.
func (s *Sequencer) accept(next forwardedBatch) {
	if next.recall == 0 {
		s.backlog = append(s.backlog, next)
		return
	}
	next.from.Recalled(s.withdraw(next.from, next.recall))
}

// withdraw drops up to limit of the last batches from one link, or from this node if that is
// nil, and returns their number. Only the head of the backlog may have been proposed.
func (s *Sequencer) withdraw(from Follower, limit int) (count int) {
	for i := len(s.backlog) - 1; i > 0 && count < limit; i-- {
		if s.backlog[i].from == from {
			s.backlog, count = slices.Delete(s.backlog, i, i+1), count+1
		}
	}
	return count
}

// Kill stops the script that runs once. It returns only when the stop has been committed,
// since until then its origin could send it to another leader. refusal is the reply if
// nothing was stopped.
func (s *Sequencer) Kill(kind supervise.Kind) (refusal, err error) {
	run := s.running.Load()
	if run == nil {
		return supervise.ErrNotBusy, nil
	}
	if refusal := run.Kill(kind); refusal != nil {
		return refusal, nil
	}
	if <-run.ended; !run.committed {
		return nil, failure.ErrNoLeader
	}
	return nil, nil
}
