package workload

import (
	"context"
	"slices"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const kindAppend = "append"

// appender grows lists with RPUSH, and reads them whole.
type appender struct {
	noSetup
	keys   rollingKeys
	values serial
}

func (a *appender) Kinds() []string { return []string{kindRead, kindAppend} }

func (a *appender) Step(ctx context.Context, c *Client) {
	key, value := a.keys.pick(c), a.values.next()
	if c.reads(8) {
		_ = c.readList(ctx, kindRead, key)
		return
	}
	_, _ = c.do(kindAppend, key, []int64{value}, func() ([]int64, error) { return integer(c.conn.RPush(ctx, key, value).Result()) })
}

func (c *Client) readList(ctx context.Context, kind, key string) error {
	_, err := c.do(kind, key, nil, func() ([]int64, error) { return numbers(c.conn.LRange(ctx, key, 0, -1).Result()) })
	return err
}

func (a *appender) Finish(ctx context.Context, c *Client) error {
	return a.keys.readAll(func(key string) error { return c.readList(ctx, kindRead, key) })
}

func (a *appender) Check(_ context.Context, ops []history.Op) (f Findings) {
	for _, keyOps := range byKey(ops) {
		final, found := finalRead(&f, keyOps, kindRead)
		if !found {
			continue
		}
		list := newSequence(&f, final.Out, ofKind(keyOps, kindAppend))
		for _, read := range succeeded(keyOps, kindRead) {
			if list.place(read, int64(len(read.Out))) && !slices.Equal(read.Out, final.Out[:len(read.Out)]) {
				f.add("diverged: %v is no prefix of %v", read, final)
			}
		}
		list.checkRealTime()
	}
	return f
}

func ofKind(ops []history.Op, kind string) []history.Op {
	return slices.DeleteFunc(slices.Clone(ops), func(op history.Op) bool { return op.Kind != kind })
}

func succeeded(ops []history.Op, kind string) []history.Op {
	return slices.DeleteFunc(ofKind(ops, kind), func(op history.Op) bool { return op.Outcome != history.OK })
}
