package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// RequestTimeout is the nodes' setting. Some faults are over sooner, so that requests
// are sent again, and some later, so that they end in errors.
const RequestTimeout = 1500 * time.Millisecond

const (
	minFault, maxFault = RequestTimeout * 2 / 3, RequestTimeout * 7 / 3
	minCalm, maxCalm   = 800 * time.Millisecond, 2 * time.Second

	// watchInterval is how often a turn looks for the effect of its fault.
	watchInterval = 100 * time.Millisecond
	// silence is how long a node must fail to answer for that to count as an effect.
	silence = 500 * time.Millisecond
)

// turn is one fault, from its injection to its repair.
type turn struct {
	*stage.Stage
	rand     *rand.Rand
	round    int // how many turns this nemesis has had before
	recorder *history.Recorder
	fault    history.Fault
}

func (t *turn) play(ctx context.Context, n Nemesis) error {
	t.fault = history.Fault{Nemesis: n.Name, Start: t.recorder.Now()}
	err := n.play(t, ctx)
	t.fault.End = t.recorder.Now()
	t.recorder.AddFault(t.fault)
	if err != nil {
		return fmt.Errorf("%s (%s): %w", n.Name, t.fault.Detail, err)
	}
	return nil
}

// begin says what the turn is about to do.
func (t *turn) begin(format string, args ...any) {
	t.fault.Detail, t.fault.Start = fmt.Sprintf(format, args...), t.recorder.Now()
}

// witness notes that the fault took effect.
func (t *turn) witness(format string, args ...any) { t.fault.Effect = fmt.Sprintf(format, args...) }

func (t *turn) between(least, most time.Duration) time.Duration {
	return least + time.Duration(t.rand.Int64N(int64(most-least)))
}

func (t *turn) sleep(ctx context.Context, least, most time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(t.between(least, most)):
	}
}

// hold leaves the fault in force for a while, and calls look until it finds an effect.
func (t *turn) hold(ctx context.Context, look func(context.Context)) {
	over := time.Now().Add(t.between(minFault, maxFault))
	for time.Now().Before(over) && ctx.Err() == nil {
		if t.fault.Effect == "" {
			look(ctx)
		}
		time.Sleep(watchInterval)
	}
}

// answers reports whether a command succeeds in time.
func answers(ctx context.Context, n *stage.Node, within time.Duration, command ...string) bool {
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	_, err := n.Do(ctx, command...)
	return err == nil
}

// silent looks whether a node fails to answer a command.
func (t *turn) silent(n *stage.Node, command ...string) func(context.Context) {
	return func(ctx context.Context) {
		if !answers(ctx, n, silence, command...) {
			t.witness("%s did not answer %s", n, command[0])
		}
	}
}

// shuffled returns the members in random order.
func (t *turn) shuffled() []*stage.Node {
	nodes := slices.Clone(t.Nodes)
	t.rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes
}

// leaderFirst is shuffled with the leader, if a member leads, in front.
func (t *turn) leaderFirst(ctx context.Context) []*stage.Node {
	nodes := t.shuffled()
	leader, _ := t.Leader(ctx)
	if at := slices.Index(nodes, leader); at > 0 {
		nodes[0], nodes[at] = nodes[at], nodes[0]
	}
	return nodes
}

// victims returns the members with the leader in front in every other round, and
// by chance in the rest.
func (t *turn) victims(ctx context.Context) []*stage.Node {
	if t.round%2 == 0 {
		return t.leaderFirst(ctx)
	}
	return t.shuffled()
}

// minority returns a random size for a group that is no quorum.
func (t *turn) minority() int { return 1 + t.rand.IntN(len(t.Nodes)/2) }

// some is mostly a minority, and now and then any size.
func (t *turn) some() int {
	if t.round > 0 && t.rand.IntN(3) == 0 {
		return 1 + t.rand.IntN(len(t.Nodes))
	}
	return t.minority()
}
