package workload

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const kindSwap = "swap"

// register reads, writes and swaps keys with GET, SET, and SET with its option GET.
type register struct {
	noSetup
	keys   rollingKeys
	values serial
}

func (r *register) Kinds() []string { return []string{kindRead, kindWrite, kindSwap} }

func (r *register) Step(ctx context.Context, c *Client) {
	key, value := r.keys.pick(c), r.values.next()
	switch {
	case c.reads(4):
		_ = c.get(ctx, key)
	case c.rand.IntN(2) == 0:
		_, _ = c.do(kindWrite, key, []int64{value}, func() ([]int64, error) { return nil, c.conn.Set(ctx, key, value, 0).Err() })
	default:
		_, _ = c.do(kindSwap, key, []int64{value}, func() ([]int64, error) {
			return number(c.conn.SetArgs(ctx, key, value, redis.SetArgs{Get: true}).Result())
		})
	}
}

func (r *register) Finish(ctx context.Context, c *Client) error {
	return r.keys.readAll(func(key string) error { return c.get(ctx, key) })
}

func (r *register) Check(ctx context.Context, ops []history.Op) Findings {
	return model[int64]{step: stepRegister, relevant: dropUnseenWrites}.check(ctx, ops)
}

func stepRegister(value int64, op call) (next int64, legal bool) {
	legal = len(op.Out) == 0 || op.Out[0] == value
	if op.Kind == kindRead {
		return value, legal
	}
	return op.In[0], legal
}

// dropUnseenWrites takes a write of unknown outcome whose value nobody saw never to
// have happened. Any order that explains the history with it does so without it.
func dropUnseenWrites(ops []history.Op) []history.Op {
	seen := map[int64]bool{}
	for _, op := range ops {
		for _, value := range op.Out {
			seen[value] = true
		}
	}
	return slices.DeleteFunc(ops, func(op history.Op) bool { return op.Outcome != history.OK && !seen[op.In[0]] })
}
