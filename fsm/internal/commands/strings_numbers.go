package commands

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/longdouble"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	errOverflow  engine.Error = "ERR increment or decrement would overflow"
	errNotFinite engine.Error = "ERR increment would produce NaN or Infinity"
)

// increasedInt adds to a stored integer, which is 0 if it was not found.
func increasedInt(stored []byte, found bool, delta int64, notInteger engine.Error) (int64, error) {
	n, ok := resp.ParseInt(stored)
	if !found {
		return delta, nil
	}
	if !ok {
		return 0, notInteger
	}
	if sum := n + delta; (sum > n) == (delta > 0) {
		return sum, nil
	}
	return 0, errOverflow
}

// increasedFloat is increasedInt for a floating-point number.
func increasedFloat(stored []byte, found bool, delta *longdouble.Number, notFloat engine.Error) ([]byte, error) {
	n, ok := new(longdouble.Number), true
	if found {
		n, ok = longdouble.Parse(stored)
	}
	if !ok {
		return nil, notFloat
	}
	sum, ok := longdouble.Sum(n, delta)
	if !ok {
		return nil, errNotFinite
	}
	return sum, nil
}

func incr(c *engine.Call) error { return addToCounter(c, 1) }
func decr(c *engine.Call) error { return addToCounter(c, -1) }

func incrBy(c *engine.Call) error {
	delta, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	return addToCounter(c, delta)
}

func decrBy(c *engine.Call) error {
	delta, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	if delta == math.MinInt64 {
		return engine.Error("ERR decrement would overflow")
	}
	return addToCounter(c, -delta)
}

func addToCounter(c *engine.Call, delta int64) error {
	key := c.Args[1]
	entry, found, err := c.GetString(key)
	if err != nil {
		return err
	}
	sum, err := increasedInt(entry.String, found, delta, engine.ErrNotInteger)
	if err != nil {
		return err
	}
	c.SetString(key, engine.IntArg(sum), entry.Deadline)
	c.Changed(key, engine.ClassString, "incrby")
	c.Reply.Int(sum)
	return nil
}

func incrByFloat(c *engine.Call) error {
	key := c.Args[1]
	entry, found, err := c.GetString(key)
	if err != nil {
		return err
	}
	delta, ok := longdouble.Parse(c.Args[2])
	if !ok {
		return engine.ErrNotFloat
	}
	sum, err := increasedFloat(entry.String, found, delta, engine.ErrNotFloat)
	if err != nil {
		return err
	}
	c.SetString(key, sum, entry.Deadline)
	c.Changed(key, engine.ClassString, "incrbyfloat")
	c.Propagate([]byte("SET"), key, sum, []byte("KEEPTTL"))
	c.Reply.Bulk(sum)
	return nil
}
