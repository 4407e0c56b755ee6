package nemesis

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// clock makes a minority of the clocks jump one way, then the other, and come back.
//
// It is the same minority all run long, since nodes remember a silent peer's clock. No
// clock goes back by mere seconds: beside only one other, nobody could tell that it had.
func (t *turn) clock(ctx context.Context) error {
	victims := t.Nodes[:t.minority()]
	ahead := []time.Duration{700 * time.Millisecond, 5 * time.Second, 10 * time.Minute, 1000 * time.Hour}
	behind := []time.Duration{-10 * time.Minute, -1000 * time.Hour}
	offsets := []time.Duration{ahead[t.rand.IntN(len(ahead))], behind[t.rand.IntN(len(behind))]}
	if t.rand.IntN(2) == 0 {
		slices.Reverse(offsets)
	}
	t.begin("the clocks of %v are off by %v, then by %v", victims, offsets[0], offsets[1])
	if t.round%2 == 0 {
		t.answers(ctx, victims[0], requestTimeout, "RAFT", "TRANSFER", victims[0].Name) // a leader's clock matters most
	}
	for _, offset := range offsets {
		if err := stage.Each(victims, func(n *stage.Node) error { return n.SetClock(offset) }); err != nil {
			return err
		}
		t.hold(ctx, func(ctx context.Context) {
			if skew, err := t.clockSkew(ctx, victims[0]); err == nil && (skew-offset).Abs() < offset.Abs()/2 {
				t.witness("TIME on %s was off by %v", victims[0], skew.Round(100*time.Millisecond))
			}
		})
	}
	return stage.Each(victims, func(n *stage.Node) error { return n.SetClock(0) })
}

// clockSkew asks after READONLY, when TIME is the node's own, if that is ahead of the log's.
func (t *turn) clockSkew(ctx context.Context, n *stage.Node) (time.Duration, error) {
	conn, err := testbed.Dial(ctx, n.Addr())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	conn.Timeout = t.duration(silence)
	_, _ = conn.Do("READONLY") // a failure shows in the next
	reply, err := conn.Do("TIME")
	if len(reply.Items) != 2 {
		return 0, errors.Join(errors.New("no time"), err)
	}
	seconds, _ := strconv.ParseInt(reply.Items[0].Text, 10, 64)
	micros, _ := strconv.ParseInt(reply.Items[1].Text, 10, 64)
	return time.Until(time.Unix(seconds, micros*1000)), nil
}
