package selector

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// slowAfter is how long the node in use may take before the others are asked too.
	slowAfter = 300 * time.Millisecond
	// catchUpTime is how much later than another node it may then answer, and stay in use.
	catchUpTime = 200 * time.Millisecond
	// leaderWait is how long a follower's answer waits for the leader's, which saves a hop.
	leaderWait = 10 * time.Millisecond

	firstBackoff = 10 * time.Millisecond
	maxBackoff   = 200 * time.Millisecond
)

var (
	errSlow    = errors.New("it is slow to answer")
	errDiskLow = errors.New("its disk is nearly full")
)

// An outcome is the end of one try at one address. It has either a probe that passed, or an error.
type outcome struct {
	address string
	passed  *probe
	err     error
}

// check returns the probe of the node to use, or nil once ctx ends. It closes all other
// probes. current is the last check's, or nil.
func (s *Selector) check(ctx context.Context, current *probe, candidates []string) (best *probe) {
	trying, stop := context.WithCancel(ctx)
	var tries sync.WaitGroup
	defer tries.Wait()
	defer stop()
	outcomes := make(chan outcome)
	try := func(p *probe) { tries.Go(func() { s.tryUntilPassed(trying, p, outcomes) }) }

	var inUse string
	var slow, enough <-chan time.Time
	tryOthers := sync.OnceFunc(func() {
		for _, address := range candidates {
			if address != inUse {
				try(&probe{address: address})
			}
		}
	})
	awaited := current != nil // the node in use has yet to answer
	if awaited {
		inUse, slow = current.address, time.After(slowAfter)
		try(current)
	} else {
		tryOthers()
	}
	for {
		select {
		case <-ctx.Done():
			best.close()
			return nil
		case <-enough:
			return best
		case <-slow:
			s.noteFailure(fmt.Errorf("%s: %w", inUse, errSlow))
			tryOthers()
		case o := <-outcomes:
			if o.passed != nil && o.passed.diskLow {
				o.err = errDiskLow
			}
			if o.address == inUse {
				awaited, slow = false, nil
			}
			if o.err != nil && (o.address == inUse || inUse == "") {
				s.noteFailure(fmt.Errorf("%s: %w", o.address, o.err))
				tryOthers()
			}
			if o.passed == nil {
				continue
			}
			best = better(best, o.passed, inUse)
			switch {
			case !best.diskLow && (best.address == inUse || best.leads && !awaited):
				return best
			case enough != nil:
			case awaited || best.diskLow:
				enough = time.After(catchUpTime)
			default:
				enough = time.After(leaderWait)
			}
		}
	}
}

// better returns one of two probes, and closes the other. a may be nil.
func better(a, b *probe, inUse string) *probe {
	rank := func(p *probe) (rank int) {
		for _, good := range []bool{!p.diskLow, p.address == inUse, p.leads} {
			if rank *= 2; good {
				rank++
			}
		}
		return rank
	}
	if a == nil || rank(b) > rank(a) {
		a, b = b, a
	}
	b.close()
	return a
}

// tryUntilPassed reports each try. It closes the probe, unless it has handed it over.
func (s *Selector) tryUntilPassed(ctx context.Context, p *probe, outcomes chan<- outcome) {
	for backoff := firstBackoff; ; backoff = min(2*backoff, maxBackoff) {
		o := outcome{address: p.address, err: s.run(ctx, p)}
		if o.err == nil {
			o.passed = p
		} else {
			p.close()
		}
		select {
		case outcomes <- o:
		case <-ctx.Done():
			p.close()
			return
		}
		if o.err == nil {
			return
		}
		select {
		case <-time.After(backoff):
		case <-ctx.Done():
			return
		}
	}
}
