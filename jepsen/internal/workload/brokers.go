package workload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	queueKey  = "jobs"
	groupName = "workers"
	jobField  = "job"
	// takeTimeout is short, so that time-outs race with arriving jobs.
	takeTimeout = 20 * time.Millisecond
)

// listBroker moves each job to its worker's own list with BLMOVE.
type listBroker struct{}

func workerKey(worker int) string { return "worker" + strconv.Itoa(worker) }

func (listBroker) setup(context.Context, *Client) error { return nil }

func (listBroker) enqueue(ctx context.Context, c *Client, job int64) error {
	return c.conn.LPush(ctx, queueKey, job).Err()
}

func (listBroker) take(ctx context.Context, c *Client) (int64, func() (int64, error), error) {
	own := workerKey(c.options.ID)
	// go-redis's own BLMove rounds the timeout up to a second.
	job, err := number(c.conn.Do(ctx, "BLMOVE", queueKey, own, "RIGHT", "LEFT", takeTimeout.Seconds()).Text())
	if err != nil {
		return 0, nil, err
	}
	return job[0], func() (int64, error) { return c.conn.LRem(ctx, own, 0, job[0]).Result() }, nil
}

func (listBroker) remains(ctx context.Context, c *Client, workers []int) (pairs []int64, err error) {
	lists := map[int]*redis.StringSliceCmd{}
	err = c.transact(ctx, func(tx redis.Pipeliner) {
		lists[waiting] = tx.LRange(ctx, queueKey, 0, -1)
		for _, worker := range workers {
			lists[worker] = tx.LRange(ctx, workerKey(worker), 0, -1)
		}
	})
	for worker, list := range lists {
		jobs, err := numbers(list.Val(), err)
		if err != nil {
			return nil, err
		}
		for _, job := range jobs {
			pairs = append(pairs, job, int64(worker))
		}
	}
	return pairs, nil
}

// streamBroker hands jobs out through a consumer group.
type streamBroker struct{}

func (streamBroker) setup(ctx context.Context, c *Client) error {
	if err := c.conn.XGroupCreateMkStream(ctx, queueKey, groupName, "0").Err(); !redis.HasErrorPrefix(err, "BUSYGROUP") {
		return err
	}
	return nil
}

func (streamBroker) enqueue(ctx context.Context, c *Client, job int64) error {
	return c.conn.XAdd(ctx, &redis.XAddArgs{Stream: queueKey, Values: []any{jobField, job}}).Err()
}

func (streamBroker) take(ctx context.Context, c *Client) (int64, func() (int64, error), error) {
	streams, err := c.conn.XReadGroup(ctx, &redis.XReadGroupArgs{
		Group: groupName, Consumer: strconv.Itoa(c.options.ID), Streams: []string{queueKey, ">"}, Count: 1, Block: takeTimeout,
	}).Result()
	switch {
	case errors.Is(err, redis.Nil):
		return 0, nil, nil
	case err != nil:
		return 0, nil, err
	case len(streams) != 1 || len(streams[0].Messages) != 1:
		return 0, nil, fmt.Errorf("%w: asked for one entry, got %v", errMalformed, streams)
	}
	entry := streams[0].Messages[0]
	job, err := number(fmt.Sprint(entry.Values[jobField]), nil)
	if err != nil {
		return 0, nil, err
	}
	return job[0], func() (int64, error) {
		var acknowledged *redis.IntCmd
		err := c.transact(ctx, func(tx redis.Pipeliner) {
			acknowledged = tx.XAck(ctx, queueKey, groupName, entry.ID)
			tx.XDel(ctx, queueKey, entry.ID)
		})
		return acknowledged.Val(), err
	}, nil
}

func (streamBroker) remains(ctx context.Context, c *Client, _ []int) (pairs []int64, err error) {
	var entries *redis.XMessageSliceCmd
	var pending *redis.XPendingExtCmd
	err = c.transact(ctx, func(tx redis.Pipeliner) {
		entries = tx.XRange(ctx, queueKey, "-", "+")
		pending = tx.XPendingExt(ctx, &redis.XPendingExtArgs{Stream: queueKey, Group: groupName, Start: "-", End: "+", Count: math.MaxInt32})
	})
	workers := map[string]string{}
	for _, entry := range pending.Val() {
		workers[entry.ID] = entry.Consumer
	}
	var texts []string
	for _, entry := range entries.Val() {
		texts = append(texts, fmt.Sprint(entry.Values[jobField]), cmp.Or(workers[entry.ID], strconv.Itoa(waiting)))
	}
	return numbers(texts, err)
}
