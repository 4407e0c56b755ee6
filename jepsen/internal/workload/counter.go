package workload

import (
	"context"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const kindIncrement = "increment"

// counter increments and reads keys with INCR and GET.
type counter struct {
	noSetup
	keys rollingKeys
}

func (w *counter) Kinds() []string { return []string{kindRead, kindIncrement} }

func (w *counter) Step(ctx context.Context, c *Client) {
	key := w.keys.pick(c)
	if c.reads(6) {
		_ = c.get(ctx, key)
		return
	}
	_, _ = c.do(kindIncrement, key, nil, func() ([]int64, error) { return integer(c.conn.Incr(ctx, key).Result()) })
}

func (w *counter) Finish(ctx context.Context, c *Client) error {
	return w.keys.readAll(func(key string) error { return c.get(ctx, key) })
}

func (w *counter) Check(ctx context.Context, ops []history.Op) Findings {
	return model[tally]{step: stepCounter, relevant: func(ops []history.Op) []history.Op { return ops }}.check(ctx, ops)
}

// tally is a counter, and how many increments of unknown outcome it includes.
type tally struct {
	value   int64
	unknown int
}

// stepCounter applies the increments of unknown outcome in order of start. They are
// interchangeable, so this loses no explanation, and spares a search of all subsets.
func stepCounter(t tally, op call) (next tally, legal bool) {
	switch {
	case op.Kind == kindRead:
		return t, op.Out[0] == t.value
	case op.Outcome == history.OK:
		return tally{t.value + 1, t.unknown}, op.Out[0] == t.value+1
	}
	return tally{t.value + 1, t.unknown + 1}, op.turn == t.unknown+1
}
