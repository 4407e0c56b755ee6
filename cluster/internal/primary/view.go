package primary

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
)

// publish turns the survey into the view. It needs the lock.
func (t *Tracker) publish(own state, members roster.List) {
	s, voters := t.survey, members.Where(func(m roster.Member) bool { return m.Voter })
	view := topology.View{Self: string(t.Self), Primary: t.view.Primary, Epoch: t.choice.Epoch, Quorum: len(voters)/2 + 1}
	view.Primary.Up = false
	for _, o := range s.members {
		if o.Client == "" {
			continue
		}
		node := topology.Node{ID: string(o.id), Addresses: o.Addresses, Up: s.up(o)}
		if view.Nodes = append(view.Nodes, node); o.id == t.choice.ID {
			view.Primary = node
		}
	}
	if view.Primary.Up {
		t.lastUp = s.now
	}
	view.Lost = s.now.Sub(t.lastUp) > t.Timing.Silence()
	// An election, or a command that holds up every node, is only a pause.
	othersDoBetter := own == leaderless || s.eligible(s.of(t.choice.ID))
	view.Failing = own == unavailable || othersDoBetter && s.now.Sub(t.self.lastReady) > t.RequestTimeout()

	t.view = view
	close(t.updated)
	t.updated = make(chan struct{})
}

// Watch implements topology.Source.
func (t *Tracker) Watch() (topology.View, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.view, t.updated
}

// Confirm implements topology.Source.
func (t *Tracker) Confirm(ctx context.Context) topology.View {
	began := time.Now()
	return t.await(ctx, t.askPrimary, func() bool {
		return t.view.Lost || t.view.Primary.Up && !t.survey.of(t.choice.ID).asked.Before(began)
	})
}

// Move implements topology.Source.
func (t *Tracker) Move() (moved bool) {
	t.update(func() { moved = t.polls() && t.replace() })
	return moved
}

// Withdraw implements topology.Source.
func (t *Tracker) Withdraw() {
	if !t.isSentinel() {
		return
	}
	t.await(t.Running, func() { t.withdrawn = true }, func() bool {
		_, found := t.survey.successor(t.Self)
		return t.choice.ID != t.Self || !found
	})
}

// await returns the view once done holds, or a failover should have ended. It calls prompt
// at first, and again while nothing comes of it. Both are called under the lock.
func (t *Tracker) await(ctx context.Context, prompt func(), done func() bool) topology.View {
	ctx, cancel := context.WithTimeout(ctx, t.Timing.Silence())
	defer cancel()
	again := time.NewTicker(t.Timing.Retry())
	defer again.Stop()
	for t.update(prompt); ; {
		t.mu.Lock()
		view, updated, over := t.view, t.updated, done() || ctx.Err() != nil
		t.mu.Unlock()
		if over {
			return view
		}
		select {
		case <-updated:
		case <-again.C:
			t.mu.Lock()
			prompt()
			t.mu.Unlock()
		case <-ctx.Done():
		}
	}
}
