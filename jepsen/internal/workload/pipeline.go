package workload

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

// maxPipelined is the most transactions that a client sends before it reads a reply.
const maxPipelined = 8

// pipeline is appender with each append in a transaction that echoes its value, and
// several of those in flight on one connection. A reply that reaches the wrong
// request has the wrong echo.
type pipeline struct{ appender }

func (p *pipeline) Kinds() []string { return []string{kindAppend} }

func (p *pipeline) Step(ctx context.Context, c *Client) {
	pipe := c.conn.Pipeline()
	ops := make([]history.Op, 1+c.rand.IntN(maxPipelined))
	replies := make([]*redis.Cmd, len(ops))
	for i := range ops {
		key, value := p.keys.pick(c), p.values.next()
		ops[i] = history.Op{Kind: kindAppend, Key: key, In: []int64{value}, Start: c.options.Recorder.Now()}
		pipe.Do(ctx, "MULTI")
		pipe.Do(ctx, "ECHO", value)
		pipe.Do(ctx, "RPUSH", key, value)
		replies[i] = pipe.Do(ctx, "EXEC")
	}
	_, _ = pipe.Exec(ctx) // each reply holds its own error
	for i, op := range ops {
		length, err := taggedLength(replies[i], op.In[0])
		op.Out = []int64{length}
		c.record(op, err)
	}
}

func taggedLength(exec *redis.Cmd, tag int64) (int64, error) {
	reply, err := exec.Result()
	if redis.IsExecAbortError(err) {
		return 0, errNotSent
	} else if err != nil && !errors.Is(err, redis.Nil) {
		return 0, err
	}
	if items, _ := reply.([]any); len(items) == 2 && items[0] == strconv.FormatInt(tag, 10) {
		if length, ok := items[1].(int64); ok {
			return length, nil
		}
	}
	return 0, fmt.Errorf("%w: transaction %d got %v", errMalformed, tag, reply)
}
