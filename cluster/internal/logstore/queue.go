package logstore

import (
	"context"
	"math"
	"sync"

	"github.com/hashicorp/raft"
)

// maxQueuedBytes bounds the entries that are readable but not yet durable. An
// append that would exceed it waits, unless it is the only one.
const maxQueuedBytes = 8 << 20

// queue writes overlapped appends in the background, in order. All that arrived
// during one write make up the next.
type queue struct {
	write func([]*raft.Log) error
	wake  chan struct{}
	done  chan struct{}

	mu      sync.Mutex
	pending []*raft.Log // not yet durable, including those being written
	bytes   int64
	err     error         // why nothing more is accepted
	written chan struct{} // closed and replaced after each write
}

func startQueue(write func([]*raft.Log) error) *queue {
	q := &queue{write: write, wake: make(chan struct{}, 1), done: make(chan struct{}), written: make(chan struct{})}
	go func() {
		defer close(q.done)
		for range q.wake {
			q.flush()
		}
	}()
	return q
}

func (q *queue) flush() {
	q.mu.Lock()
	batch, bytes, err := q.pending, q.bytes, q.err
	q.mu.Unlock()
	if len(batch) == 0 || err != nil {
		return
	}
	err = q.write(batch)

	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err = err; err == nil {
		clear(q.pending[:len(batch)])
		q.pending, q.bytes = q.pending[len(batch):], q.bytes-bytes
	}
	close(q.written)
	q.written = make(chan struct{})
}

// await returns when ready, which runs under the lock, reports true.
func (q *queue) await(ctx context.Context, ready func() bool) error {
	for {
		q.mu.Lock()
		ok, err, written := ready(), q.err, q.written
		q.mu.Unlock()
		if ok {
			return nil
		}
		if err != nil {
			return err
		}
		select {
		case <-written:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// push queues a batch once there is room. Calls to push and close must not overlap.
func (q *queue) push(batch []*raft.Log) error {
	var bytes int64
	for _, entry := range batch {
		bytes += sizeOf(entry)
	}
	return q.await(context.Background(), func() bool {
		if q.err != nil || q.bytes > 0 && q.bytes+bytes > maxQueuedBytes {
			return false
		}
		q.pending, q.bytes = append(q.pending, batch...), q.bytes+bytes
		select {
		case q.wake <- struct{}{}:
		default:
		}
		return true
	})
}

// awaitThrough returns when no entry up to index is pending.
func (q *queue) awaitThrough(ctx context.Context, index uint64) error {
	return q.await(ctx, func() bool { return len(q.pending) == 0 || q.pending[0].Index > index })
}

func (q *queue) drain() error { return q.awaitThrough(context.Background(), math.MaxUint64) }

// backlog returns the first pending index, or the greatest possible if none is,
// and the pending bytes.
func (q *queue) backlog() (first uint64, bytes int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.pending) == 0 {
		return math.MaxUint64, 0
	}
	return q.pending[0].Index, q.bytes
}

// close writes what is pending and ends the goroutine.
func (q *queue) close() error {
	err := q.drain()
	q.mu.Lock()
	if q.err == nil {
		q.err = ErrClosed
	}
	q.mu.Unlock()
	close(q.wake)
	<-q.done
	return err
}
