package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
)

// retryInterval is the pause before a command is sent again.
const retryInterval = 100 * time.Millisecond

// Target is the cluster that receives an import. It is not safe for concurrent use.
type Target struct {
	options   client.Options
	addresses []string // the first is in use
	conn      redis.Conn
}

// Connect reaches the first of the nodes that answers. Later, a command moves on to the
// next whenever one fails it, and gives up once options.Timeout has passed.
func Connect(ctx context.Context, options client.Options, addresses []string) (*Target, error) {
	t := &Target{options: options, addresses: slices.Clone(addresses)}
	var failures error
	for range addresses {
		_, err := t.try(ctx, "PING")
		if err == nil {
			return t, nil
		}
		failures = errors.Join(failures, err)
		t.moveOn()
	}
	return nil, failures
}

// Close hangs up.
func (t *Target) Close() {
	if t.conn != nil {
		t.conn.Close()
		t.conn = nil
	}
}

// another returns a Target of the same cluster, for another goroutine.
func (t *Target) another() *Target {
	return &Target{options: t.options, addresses: slices.Clone(t.addresses)}
}

func (t *Target) moveOn() {
	t.Close()
	t.addresses = append(t.addresses[1:], t.addresses[0])
}

func (t *Target) try(ctx context.Context, command string, args ...any) (reply any, err error) {
	if t.conn == nil {
		if t.conn, err = t.options.Dial(ctx, t.addresses[0]); err != nil {
			return nil, err
		}
	}
	return redis.DoContext(t.conn, ctx, command, args...)
}

// do runs a command that is safe to repeat.
func (t *Target) do(ctx context.Context, command string, args ...any) (any, error) {
	var giveUp time.Time
	for {
		reply, err := t.try(ctx, command, args...)
		if err == nil || !mayPass(err) || ctx.Err() != nil {
			return reply, err
		}
		if giveUp.IsZero() {
			giveUp = time.Now().Add(t.options.Timeout)
		} else if time.Now().After(giveUp) {
			return nil, fmt.Errorf("no node has answered for %s: %w", t.options.Timeout, err)
		}
		t.moveOn()
		time.Sleep(retryInterval)
	}
}

// mayPass reports whether an error is one that a failover or a restart causes.
func mayPass(err error) bool {
	reply, isReply := errors.AsType[redis.Error](err)
	code, _, _ := strings.Cut(string(reply), " ")
	return !isReply || slices.Contains([]string{"CLUSTERDOWN", "UNCERTAIN", "LOADING"}, code)
}

// IsEmpty reports whether the cluster has no key and no function library.
func (t *Target) IsEmpty(ctx context.Context) (bool, error) {
	// This read also brings the node up to date, which INFO does not.
	libraries, err := redis.Values(t.do(ctx, "FUNCTION", "LIST"))
	if err != nil {
		return false, err
	}
	keyspace, err := redis.String(t.do(ctx, "INFO", "keyspace"))
	return len(libraries) == 0 && !strings.Contains(keyspace, "keys="), err
}

// Bookmark returns where a bookmark stands, or "" if there is none of that name.
func (t *Target) Bookmark(ctx context.Context, name string) (string, error) {
	return redis.String(t.do(ctx, "BOOKMARK", "GET", name))
}

// Commit applies a batch atomically and exactly once, moves a bookmark with it, and
// empties the batch. A bookmark must never return to an earlier position. After an
// error the batch may have applied, or if one of its commands failed, a part of it.
func (t *Target) Commit(ctx context.Context, batch *Batch, bookmark, from, to string) error {
	position, err := redis.String(t.do(ctx, "BOOKMARK", append([]any{"ADVANCE", bookmark, from, to}, batch.words...)...))
	switch {
	case err != nil:
		return err
	case position != to:
		return &BookmarkError{Position: position}
	}
	batch.clear()
	return nil
}

// BookmarkError says that a bookmark is not where a Commit should have left it.
type BookmarkError struct{ Position string }

func (e *BookmarkError) Error() string {
	return fmt.Sprintf("a command failed, or another import took over: the bookmark is at %q", e.Position)
}

// limits returns the most bytes that the cluster takes in one command, and its number of
// databases. Both are 0 for a user who may not ask.
func (t *Target) limits(ctx context.Context) (commandBytes int64, databases int, err error) {
	limits, err := redis.Int64Map(t.do(ctx, "CONFIG", "GET", "proto-max-bulk-len", "client-query-buffer-limit", "databases"))
	if _, refused := errors.AsType[redis.Error](err); refused {
		return 0, 0, nil
	}
	return min(limits["proto-max-bulk-len"], limits["client-query-buffer-limit"]), int(limits["databases"]), err
}

func (t *Target) level(ctx context.Context) (at level.Level, err error) {
	info, err := redis.String(t.do(ctx, "INFO", "raft"))
	if _, field, announced := strings.Cut(info, "\nraft_level:"); announced {
		_, err = fmt.Sscan(field, &at)
	}
	return at.OrFirst(), err
}

// fullBatchBytes is enough to make a round of consensus worth while, and little enough
// not to hold up the cluster's other clients.
const fullBatchBytes = 256 << 10

// Batch is a run of writes. The zero value is empty, and starts in database 0.
type Batch struct {
	words []any
	bytes int
	db    []byte // of the last SELECT, which outlasts a Commit
}

// Add appends a copy of a write command or a SELECT. MULTI and EXEC have no place,
// since a batch is atomic.
func (b *Batch) Add(args [][]byte) {
	if len(args) == 2 && strings.EqualFold(string(args[0]), "SELECT") {
		b.db = slices.Clone(args[1])
	} else if b.Empty() && b.db != nil {
		b.words = append(b.words, "2", "SELECT", b.db)
	}
	b.words = append(b.words, strconv.Itoa(len(args)))
	for _, arg := range args {
		b.words = append(b.words, slices.Clone(arg))
	}
	b.bytes += wireSize(args)
}

// addFlush appends the commands that empty a cluster.
func (b *Batch) addFlush() {
	b.Add([][]byte{[]byte("FLUSHALL")})
	b.Add([][]byte{[]byte("FUNCTION"), []byte("FLUSH")})
}

func (b *Batch) clear() { b.words, b.bytes = nil, 0 }

// Empty reports whether there is nothing to commit.
func (b *Batch) Empty() bool { return len(b.words) == 0 }

// Full reports whether it is time to commit.
func (b *Batch) Full() bool { return b.bytes >= fullBatchBytes }

// wireSize is an upper bound on the bytes that a command adds to a batch.
func wireSize(args [][]byte) int {
	const framing = 16
	size := framing
	for _, arg := range args {
		size += framing + len(arg)
	}
	return size
}
