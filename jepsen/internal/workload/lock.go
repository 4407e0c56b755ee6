package workload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const (
	kindAcquire = "acquire"
	kindRelease = "release"

	locks   = 8
	lockTTL = time.Second
	// lockSlack is how much earlier than its TTL a lock may go. Two leaders may each
	// keep a clock that is 100 ms off, and a slow link hides as much again.
	lockSlack = 350 * time.Millisecond
)

const releaseScript = `if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return 0`

// lock takes locks with SET NX PX GET, whose result is the token that was in the
// way, or 0. It releases some, and leaves the others to expire.
type lock struct {
	noSetup
	tokens serial
}

func (l *lock) Kinds() []string { return []string{kindRead, kindAcquire, kindRelease} }

func (l *lock) Step(ctx context.Context, c *Client) {
	key := keyName(c.rand.Int64N(locks))
	if c.reads(4) {
		_ = c.get(ctx, key)
		return
	}
	token := l.tokens.next()
	holder, err := c.do(kindAcquire, key, []int64{token}, func() ([]int64, error) {
		return number(c.conn.SetArgs(ctx, key, token, redis.SetArgs{Mode: "NX", TTL: lockTTL, Get: true}).Result())
	})
	if err == nil && holder[0] == 0 && c.rand.IntN(4) > 0 {
		_, _ = c.do(kindRelease, key, []int64{token}, func() ([]int64, error) {
			return integer(c.conn.Eval(ctx, releaseScript, []string{key}, token).Int64())
		})
	}
}

// Finish waits for every lock to expire.
func (l *lock) Finish(ctx context.Context, c *Client) error {
	for i := range int64(locks) {
		err := testbed.Until(ctx, func() error {
			err := cmp.Or(c.Connect(ctx), c.get(ctx, keyName(i)))
			if err != nil {
				return err
			}
			if err = c.conn.Get(ctx, keyName(i)).Err(); errors.Is(err, redis.Nil) {
				return nil
			}
			return cmp.Or(err, fmt.Errorf("lock %s does not expire", keyName(i)))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// tenure is what is known of one attempt to take a lock.
type tenure struct {
	acquire history.Op
	// until is when the holder stops relying on the lock.
	until time.Duration
	// seen is the first operation to end that shows the token in place, and gone
	// the first after that to show it absent.
	seen, gone *history.Op
}

func (l *lock) Check(_ context.Context, ops []history.Op) (f Findings) {
	for _, keyOps := range byKey(ops) {
		checkLock(&f, keyOps)
	}
	return f
}

func checkLock(f *Findings, ops []history.Op) {
	tenures := map[int64]*tenure{}
	var looks []history.Op // whose result is the token in place
	for _, op := range ops {
		switch {
		case op.Kind == kindAcquire:
			tenures[op.In[0]] = &tenure{acquire: op, until: op.Start + lockTTL - lockSlack}
		case op.Kind == kindRelease && op.Outcome != history.Failed:
			tenures[op.In[0]].until = min(tenures[op.In[0]].until, op.Start)
		}
		if op.Kind != kindRelease && op.Outcome == history.OK {
			looks = append(looks, op)
		}
	}

	var held []*tenure
	for i, look := range looks {
		token := look.Out[0]
		if won(look) {
			token = look.In[0]
		}
		switch t := tenures[token]; {
		case token == 0:
		case t == nil || look.Precedes(t.acquire):
			f.add("invented: %v shows a token that nobody had set", look)
		case t.acquire.Outcome == history.Failed || (t.acquire.Outcome == history.OK && !won(t.acquire)):
			f.add("failed but applied: %v shows the token of %v", look, t.acquire)
		case t.seen == nil:
			t.seen, held = &looks[i], append(held, t)
		case look.End < t.seen.End:
			t.seen = &looks[i]
		}
	}
	for i, t := range held {
		t.checkAgainst(f, looks)
		for _, rival := range held[:i] {
			if t.seen.End < rival.until && rival.seen.End < t.until {
				f.add("two holders: %v and %v", rival.acquire, t.acquire)
			}
		}
	}
}

func won(op history.Op) bool { return op.Kind == kindAcquire && op.Out[0] == 0 }

// checkAgainst checks that the token stays until its deadline, and never comes back.
func (t *tenure) checkAgainst(f *Findings, looks []history.Op) {
	for i, look := range looks {
		switch present := look.Out[0] == t.acquire.In[0]; {
		case !t.seen.Precedes(look):
		case present && t.gone != nil && t.gone.Precedes(look):
			f.add("came back: %v shows a token that was gone for %v", look, *t.gone)
			return
		case !present && look.End < t.until:
			f.add("expired early: %v was gone for %v", t.acquire, look)
			return
		case !present && (t.gone == nil || look.End < t.gone.End):
			t.gone = &looks[i]
		}
	}
}
