package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/longdouble"
)

func hset(c *engine.Call) error {
	added, err := storeFields(c)
	if err == nil {
		c.Reply.Count(added)
	}
	return err
}

func hmset(c *engine.Call) error {
	_, err := storeFields(c)
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func storeFields(c *engine.Call) (added int, err error) {
	if len(c.Args)%2 != 0 {
		return 0, c.WrongArity()
	}
	h, err := addFields(c, c.Args[2:], 2)
	if err != nil {
		return 0, err
	}
	for pair := range slices.Chunk(c.Args[2:], 2) {
		if h.Set(pair[0], pair[1]) {
			added++
		} else {
			h.SetDeadline(pair[0], 0)
		}
	}
	c.Changed(c.Args[1], engine.ClassHash, "hset")
	return added, nil
}

func hsetNX(c *engine.Call) error {
	h, err := addFields(c, c.Args[2:3], 1)
	if err != nil {
		return err
	}
	_, found := h.Get(c.Args[2])
	if !found {
		h.Set(c.Args[2], c.Args[3])
		c.Changed(c.Args[1], engine.ClassHash, "hset")
	}
	c.Reply.Flag(!found)
	return nil
}

func hincrBy(c *engine.Call) error {
	key, field := c.Args[1], c.Args[2]
	delta, err := engine.Int(c.Args[3])
	if err != nil {
		return err
	}
	h, err := addFields(c, c.Args[2:3], 1)
	if err != nil {
		return err
	}
	stored, found := h.Get(field)
	sum, err := increasedInt(stored, found, delta, "ERR hash value is not an integer")
	if err != nil {
		return err
	}
	h.Set(field, engine.IntArg(sum))
	c.Changed(key, engine.ClassHash, "hincrby")
	c.Reply.Int(sum)
	return nil
}

func hincrByFloat(c *engine.Call) error {
	key, field := c.Args[1], c.Args[2]
	delta, ok := longdouble.Parse(c.Args[3])
	if !ok {
		return engine.ErrNotFloat
	}
	if delta.IsInf() {
		return engine.Error("ERR value is NaN or Infinity")
	}
	h, err := addFields(c, c.Args[2:3], 1)
	if err != nil {
		return err
	}
	stored, found := h.Get(field)
	sum, err := increasedFloat(stored, found, delta, "ERR hash value is not a float")
	if err != nil {
		return err
	}
	h.Set(field, sum)
	c.Changed(key, engine.ClassHash, "hincrbyfloat")
	c.Propagate([]byte("HSET"), key, field, sum)
	restoreFieldDeadline(c, h, field)
	c.Reply.Bulk(sum)
	return nil
}
