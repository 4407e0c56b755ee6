package nemesis

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// timeouts is a time in election timeouts, so that a turn means the same on every back end.
type timeouts float64

const (
	// requestTimeout is the nodes' setting. Some faults are over sooner, so that requests
	// are sent again, and some later, so that they end in errors.
	requestTimeout     timeouts = 4
	minFault, maxFault timeouts = 3, 10
	minCalm, maxCalm   timeouts = 0.5, 3

	// watchInterval is how often a turn looks for the effect of its fault.
	watchInterval timeouts = 0.3
	// aimInterval is how often it looks for the moment to strike.
	aimInterval timeouts = 0.04
	// silence is how long a node must fail to answer for that to count as an effect.
	silence timeouts = 1.5
)

// RequestTimeout returns the setting that the nodes must have.
func RequestTimeout(backend stage.Backend) time.Duration {
	return time.Duration(requestTimeout) * backend.ElectionTimeout()
}

// turn is one fault, from its injection to its repair. Its end undoes its shape of the
// network, and lifts its traps.
type turn struct {
	*stage.Stage
	rand     *rand.Rand
	round    int // how many turns this nemesis has had before
	recorder *history.Recorder
	fault    history.Fault
	shaped   bool
	traps    []*disk.SetTrap
	err      error
}

func (t *turn) play(ctx context.Context, n Nemesis) error {
	t.fault = history.Fault{Nemesis: n.Name, Start: t.recorder.Now()}
	err := n.play(t, ctx)
	if t.liftTraps(); t.shaped {
		err = errors.Join(err, t.Shape(stage.Shape{}))
	}
	t.fault.End = t.recorder.Now()
	t.recorder.AddFault(t.fault)
	if err = errors.Join(err, t.err); err != nil {
		return fmt.Errorf("%s (%s): %w", n.Name, t.fault.Detail, err)
	}
	return nil
}

// Shape replaces this turn's faults of the network.
func (t *turn) Shape(shape stage.Shape) error {
	t.shaped = true
	return t.ShapeAs(t.fault.Nemesis, shape)
}

func (t *turn) liftTraps() {
	for _, trap := range t.traps {
		trap.Lift()
	}
}

// begin says what the turn is about to do.
func (t *turn) begin(format string, args ...any) {
	t.fault.Detail, t.fault.Start = fmt.Sprintf(format, args...), t.recorder.Now()
}

// witness notes that the fault took effect.
func (t *turn) witness(format string, args ...any) { t.fault.Effect = fmt.Sprintf(format, args...) }

func (t *turn) duration(n timeouts) time.Duration {
	return time.Duration(n * timeouts(t.ElectionTimeout))
}

func (t *turn) between(least, most timeouts) time.Duration {
	return t.duration(least + timeouts(t.rand.Float64())*(most-least)).Round(time.Microsecond)
}

func (t *turn) sleep(ctx context.Context, least, most timeouts) { wait(ctx, t.between(least, most)) }

// moment waits for anything from a fraction of a round trip to many.
func (t *turn) moment(ctx context.Context) {
	wait(ctx, stage.LogUniform(t.rand, t.duration(0.002), t.duration(0.5)))
}

func wait(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// hold leaves the fault in force for a while, and calls look until it finds an effect.
// After the first round, half of the faults end before or about when an election would.
func (t *turn) hold(ctx context.Context, look func(context.Context)) {
	length := t.between(minFault, maxFault)
	if t.round > 0 && t.rand.IntN(2) == 0 {
		length = t.between(0.5, minFault)
	}
	for over := time.Now().Add(length); time.Now().Before(over) && ctx.Err() == nil; wait(ctx, t.duration(watchInterval)) {
		if t.fault.Effect == "" {
			look(ctx)
		}
	}
}

// await reports whether a condition comes true within some time, as soon as it does.
func (t *turn) await(ctx context.Context, within timeouts, condition func(context.Context) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, t.duration(within))
	defer cancel()
	for ; ctx.Err() == nil; wait(ctx, t.duration(aimInterval)) {
		if condition(ctx) {
			return true
		}
	}
	return false
}

// answers reports whether a command succeeds in time.
func (t *turn) answers(ctx context.Context, n *stage.Node, within timeouts, command ...string) bool {
	ctx, cancel := context.WithTimeout(ctx, t.duration(within))
	defer cancel()
	_, err := n.Do(ctx, command...)
	return err == nil
}

// silent looks whether a node fails to answer a command.
func (t *turn) silent(n *stage.Node, command ...string) func(context.Context) {
	return func(ctx context.Context) {
		if !t.answers(ctx, n, silence, command...) {
			t.witness("%s did not answer %s", n, command[0])
		}
	}
}

func pick[T any](t *turn, choices ...T) T { return choices[t.rand.IntN(len(choices))] }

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

// settled is leaderFirst once every member takes writes, if that is soon.
func (t *turn) settled(ctx context.Context) []*stage.Node {
	t.await(ctx, maxFault, func(ctx context.Context) bool {
		return stage.Each(t.Nodes, func(n *stage.Node) error { return n.Commit(ctx) }) == nil
	})
	return t.leaderFirst(ctx)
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
