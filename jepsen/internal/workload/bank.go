package workload

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const (
	kindTransfer = "transfer"
	kindLedger   = "ledger"

	accounts       = 8
	openingBalance = 100
	maxAmount      = 40
	ledgerKey      = "ledger"
)

// bank moves money between accounts. Each transfer also appends its ID to a ledger,
// from which the checker works out what every read must have seen.
type bank struct {
	ids serial
	// transfer returns the ledger's new length, or errDeclined if there was too little
	// money or a watched account changed.
	transfer func(ctx context.Context, c *Client, t transfer) (int64, error)
}

type transfer struct{ id, from, to, amount int64 }

func (b *bank) Kinds() []string { return []string{kindRead, kindTransfer} }

func (b *bank) Setup(ctx context.Context, c *Client) error {
	return c.transact(ctx, func(tx redis.Pipeliner) {
		for account := range int64(accounts) {
			tx.SetNX(ctx, keyName(account), openingBalance, 0)
		}
	})
}

func (b *bank) Step(ctx context.Context, c *Client) {
	if c.reads(6) {
		_ = readAccounts(ctx, c)
		return
	}
	from := c.rand.Int64N(accounts)
	t := transfer{b.ids.next(), from, (from + 1 + c.rand.Int64N(accounts-1)) % accounts, 1 + c.rand.Int64N(maxAmount)}
	_, _ = c.do(kindTransfer, "", []int64{t.id, t.from, t.to, t.amount}, func() ([]int64, error) { return integer(b.transfer(ctx, c, t)) })
}

// readAccounts reads the ledger's length and then each balance, in one transaction.
func readAccounts(ctx context.Context, c *Client) error {
	_, err := c.do(kindRead, "", nil, func() ([]int64, error) {
		var length *redis.IntCmd
		var balances []*redis.StringCmd
		err := c.transact(ctx, func(tx redis.Pipeliner) {
			length = tx.LLen(ctx, ledgerKey)
			for account := range int64(accounts) {
				balances = append(balances, tx.Get(ctx, keyName(account)))
			}
		})
		var texts []string
		for _, balance := range balances {
			texts = append(texts, balance.Val())
		}
		values, err := numbers(texts, err)
		return append([]int64{length.Val()}, values...), err
	})
	return err
}

// transferByWatch computes the balances in the client, so a missed change loses money.
func transferByWatch(ctx context.Context, c *Client, t transfer) (int64, error) {
	from, to := keyName(t.from), keyName(t.to)
	var have, theirs *redis.StringCmd
	_, err := c.conn.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		pipe.Do(ctx, "WATCH", from, to)
		have, theirs = pipe.Get(ctx, from), pipe.Get(ctx, to)
		return nil
	})
	balances, err := numbers([]string{have.Val(), theirs.Val()}, err)
	if err != nil || balances[0] < t.amount {
		unwatchErr := c.conn.Do(ctx, "UNWATCH").Err()
		c.broken = unwatchErr != nil
		return 0, errors.Join(errNotSent, cmp.Or(err, unwatchErr, errDeclined))
	}
	var length *redis.IntCmd
	err = c.transact(ctx, func(tx redis.Pipeliner) {
		tx.Set(ctx, from, balances[0]-t.amount, 0)
		tx.Set(ctx, to, balances[1]+t.amount, 0)
		length = tx.RPush(ctx, ledgerKey, t.id)
	})
	if errors.Is(err, redis.TxFailedErr) {
		return 0, errDeclined
	}
	return length.Val(), err
}

const transferScript = `
if tonumber(redis.call('GET', KEYS[1])) < tonumber(ARGV[1]) then return 0 end
redis.call('DECRBY', KEYS[1], ARGV[1])
redis.call('INCRBY', KEYS[2], ARGV[1])
return redis.call('RPUSH', KEYS[3], ARGV[2])`

func transferByScript(ctx context.Context, c *Client, t transfer) (int64, error) {
	length, err := c.conn.Eval(ctx, transferScript, []string{keyName(t.from), keyName(t.to), ledgerKey}, t.amount, t.id).Int64()
	if err == nil && length == 0 {
		return 0, errDeclined
	}
	return length, err
}

func (b *bank) Finish(ctx context.Context, c *Client) error {
	return errors.Join(readAccounts(ctx, c), c.readList(ctx, kindLedger, ledgerKey))
}

func (b *bank) Check(_ context.Context, ops []history.Op) (f Findings) {
	final, found := finalRead(&f, ops, kindLedger)
	if !found {
		return f
	}
	ledger := newSequence(&f, final.Out, ofKind(ops, kindTransfer))

	// states[n] holds the balances after n transfers.
	states := [][]int64{slices.Repeat([]int64{openingBalance}, accounts)}
	for i, id := range final.Out {
		balances := slices.Clone(states[i])
		if op, known := ledger.appends[id]; known {
			from, to, amount := op.In[1], op.In[2], op.In[3]
			balances[to] += amount
			if balances[from] -= amount; balances[from] < 0 {
				f.add("overdrawn: %v left %d", op, balances[from])
			}
		}
		states = append(states, balances)
	}
	for _, read := range succeeded(ops, kindRead) {
		if length := read.Out[0]; ledger.place(read, length) && !slices.Equal(read.Out[1:], states[length]) {
			f.add("wrong balances: %v, where the first %d transfers make %v", read, length, states[length])
		}
	}
	ledger.checkRealTime()
	return f
}
