package write

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
)

const (
	// entriesPerRoundTrip is how many entries a leader sends in a round trip to a distant
	// majority. A request waits for at most that part of one.
	entriesPerRoundTrip = 16
	minEntrySpacing     = 250 * time.Microsecond
	// maxFragmentsInFlight bounds what is proposed but not applied. An entry has at least one.
	maxFragmentsInFlight = 32
)

// A flight is an entry that the sequencer has proposed without waiting for it.
type flight struct {
	run [][]byte
	// followers have batches in it.
	followers []Follower
	result    chan error
}

// send proposes an entry, and returns when the next may follow. Unless the majority is
// distant, that is once it has been applied: larger entries then gain more than overlap does.
func (s *Sequencer) send(ctx context.Context, entry []byte, followers []Follower) error {
	run, distance := fragment.Split(entry), s.Raft.QuorumDistance()
	if distance == 0 || len(run) > fragmentWindow {
		if err := s.drain(ctx); err != nil {
			return err
		}
		_, err := s.commitRun(ctx, run)
		return err
	}
	f, futures := flight{run, slices.Clone(followers), make(chan error, 1)}, s.apply(run)
	go func() {
		_, err := awaitRun(futures, 0)
		f.result <- err
	}()
	s.flights = append(s.flights, f)

	var spaced <-chan time.Time
	if len(entry) < entryTarget { // a full one has left batches behind
		spaced = time.After(max(distance/entriesPerRoundTrip, minEntrySpacing))
	}
	for len(s.flights) > 0 && (spaced != nil || s.fragmentsInFlight() > maxFragmentsInFlight-fragmentWindow) {
		select {
		case <-spaced:
			spaced = nil
		case result := <-s.oldestResult():
			if err := s.conclude(ctx, result); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *Sequencer) fragmentsInFlight() (count int) {
	for _, f := range s.flights {
		count += len(f.run)
	}
	return count
}

// oldestResult never delivers while nothing is in flight. conclude must follow.
func (s *Sequencer) oldestResult() <-chan error {
	if len(s.flights) == 0 {
		return nil
	}
	return s.flights[0].result
}

// conclude takes the result of the oldest flight. If that has to be proposed again, so have
// all behind it, since the state machine has dropped their batches as out of turn.
func (s *Sequencer) conclude(ctx context.Context, result error) error {
	concluded := s.flights[:1]
	if errors.Is(result, errRunInterrupted) || errors.Is(result, raft.ErrLeadershipTransferInProgress) {
		concluded = s.flights
		for _, f := range concluded {
			if _, err := s.commitRun(ctx, f.run); err != nil {
				return err
			}
		}
	} else if result != nil {
		return result
	}
	for _, f := range concluded {
		for _, follower := range f.followers {
			follower.AnnounceCommit()
		}
	}
	s.flights = slices.Delete(s.flights, 0, len(concluded))
	return nil
}

// drain returns once every entry has been applied.
func (s *Sequencer) drain(ctx context.Context) error {
	for len(s.flights) > 0 {
		select {
		case result := <-s.oldestResult():
			if err := s.conclude(ctx, result); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
