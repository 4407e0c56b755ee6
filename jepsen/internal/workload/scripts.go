package workload

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const (
	// A short script runs on every node, a long one once, and an endless one until it is stopped.
	kindShort   = "short"
	kindLong    = "long"
	kindEndless = "endless"
	kindKill    = "kill"

	sumKey, runnerKey = "sum", "runner"

	// The cluster's settings, in milliseconds. Kills come about as often, so that an endless
	// script may end before others get BUSY, after that, or at the limit.
	busyThreshold, scriptTimeLimit = "60", "250"
	// stepsPerKill is how many steps an observer takes for each SCRIPT KILL, on average.
	stepsPerKill = 150
	// endlessInterval leaves the cluster time for other writes.
	endlessInterval = 400 * time.Millisecond
	// A loop of this many turns outgrows the allowance of a script that runs on every node.
	minLongLoop, maxLongLoop = 600_000, 1_500_000
	// endlessLoop would take years.
	endlessLoop = 1 << 53
)

// entryScript appends its ID to the ledger before its loop, and adds it to the sum after.
// The sum goes wrong if it is half applied, or applied to another state than it ran on.
//
// A long one also stores the name of the process that ran it. So the members' digests
// agree only if it did run once.
const entryScript = `
local length = redis.call('RPUSH', KEYS[1], ARGV[1])
local sum = redis.call('GET', KEYS[2]) or 0
for i = 1, tonumber(ARGV[2]) do end
if ARGV[3] == 'long' then
  redis.call('SET', KEYS[3], redis.call('INFO', 'server'):match('run_id:(%x+)'))
end
redis.call('SET', KEYS[2], sum + ARGV[1])
return length`

// auditScript reads the ledger's length before its loop, and the sum after.
const auditScript = `
local length = redis.call('LLEN', KEYS[1])
for i = 1, tonumber(ARGV[1]) do end
return {length, tonumber(redis.call('GET', KEYS[2]) or 0)}`

// scripts runs scripts of every length, while the observers kill whichever is running.
type scripts struct {
	ids serial
	// endlessSent counts the intervals for which an endless script has been sent.
	endlessSent atomic.Int64
}

func (s *scripts) Kinds() []string { return []string{kindRead, kindShort, kindLong} }

func (s *scripts) Setup(ctx context.Context, c *Client) error {
	return c.conn.Do(ctx, "CONFIG", "SET", "busy-reply-threshold", busyThreshold, "script-time-limit", scriptTimeLimit).Err()
}

func (s *scripts) Step(ctx context.Context, c *Client) {
	switch interval := int64(c.options.Recorder.Now() / endlessInterval); {
	case c.options.Observer && c.rand.IntN(stepsPerKill) == 0:
		killScript(ctx, c)
	case c.reads(8):
		_ = audit(ctx, c, c.longLoop(200))
	case s.endlessSent.Swap(interval+1) <= interval:
		s.enter(ctx, c, kindEndless, endlessLoop)
	case c.rand.IntN(8) == 0:
		s.enter(ctx, c, kindLong, c.longLoop(8)) // with no loop, it is INFO that has it run once
	default:
		s.enter(ctx, c, kindShort, 0)
	}
}

// longLoop returns the turns of a long loop one time in n, and otherwise 0.
func (c *Client) longLoop(n int) int64 {
	if c.rand.IntN(n) > 0 {
		return 0
	}
	return minLongLoop + c.rand.Int64N(maxLongLoop-minLongLoop)
}

func (s *scripts) enter(ctx context.Context, c *Client, kind string, turns int64) {
	id := s.ids.next()
	_, _ = c.do(kind, "", []int64{id, turns}, func() ([]int64, error) {
		length, err := c.conn.Eval(ctx, entryScript, []string{ledgerKey, sumKey, runnerKey}, id, turns, kind).Int64()
		return integer(length, markStopped(err))
	})
}

func audit(ctx context.Context, c *Client, turns int64) error {
	_, err := c.do(kindRead, "", []int64{turns}, func() ([]int64, error) {
		out, err := c.conn.EvalRO(ctx, auditScript, []string{ledgerKey, sumKey}, turns).Int64Slice()
		if err == nil && len(out) != 2 {
			err = errMalformed
		}
		return out, markStopped(err)
	})
	return err
}

func killScript(ctx context.Context, c *Client) {
	_, _ = c.do(kindKill, "", nil, func() ([]int64, error) {
		err := c.conn.ScriptKill(ctx).Err()
		if redis.HasErrorPrefix(err, "NOTBUSY") {
			err = errDeclined
		}
		return nil, err
	})
}

// stoppedError is the reply to a script that was stopped, or refused because another was
// running. No other workload may get one.
type stoppedError struct{ error }

func (e stoppedError) Unwrap() error { return e.error }

func markStopped(err error) error {
	if redis.HasErrorPrefix(err, "BUSY ") || redis.HasErrorPrefix(err, "Script killed") || redis.HasErrorPrefix(err, "Script stopped") {
		return stoppedError{err}
	}
	return err
}

func (s *scripts) Finish(ctx context.Context, c *Client) error {
	return errors.Join(audit(ctx, c, 0), c.readList(ctx, kindLedger, ledgerKey))
}

func (s *scripts) Check(_ context.Context, ops []history.Op) (f Findings) {
	final, found := finalRead(&f, ops, kindLedger)
	if !found {
		return f
	}
	entries := slices.Concat(ofKind(ops, kindShort), ofKind(ops, kindLong), ofKind(ops, kindEndless))
	ledger := newSequence(&f, final.Out, entries)

	sums := []int64{0} // after each number of scripts
	for i, id := range final.Out {
		if op := ledger.appends[id]; op.Kind == kindEndless && op.Outcome != history.Failed {
			f.add("half applied: %v cannot have ended, and is in the ledger", op)
		}
		sums = append(sums, sums[i]+id)
	}
	for _, read := range succeeded(ops, kindRead) {
		if length := read.Out[0]; ledger.place(read, length) && read.Out[1] != sums[length] {
			f.add("half applied: %v, where the first %d scripts make the sum %d", read, length, sums[length])
		}
	}
	ledger.checkRealTime()

	if !slices.ContainsFunc(succeeded(ops, kindLong), func(op history.Op) bool { return op.In[1] > 0 }) {
		f.Untested = "no script outgrew its allowance and then finished"
	} else if !slices.ContainsFunc(entries, func(op history.Op) bool { return strings.Contains(op.Error, "Script killed") }) {
		f.Untested = "no script was killed"
	}
	return f
}
