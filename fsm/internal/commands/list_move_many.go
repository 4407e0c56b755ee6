package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// manyMove is the arguments of LMOVEM and BLMOVEM.
type manyMove struct {
	// Wait has the source, the timeout, and the least that may move.
	engine.Wait
	from, to list.End
	count    int64
	// exact is EXACTLY, and keepOrder is BULK.
	exact, keepOrder bool
}

func parseManyMove(c *engine.Call) (m manyMove, err error) {
	m = manyMove{Wait: engine.Wait{Keys: c.Args[1:2], Type: keyspace.List}, count: 1}
	if m.from, m.to, err = parseEnds(c); err != nil {
		return m, err
	}
	options := c.Options(5)
	if c.Spec().Is(command.Blocking) {
		options = c.Options(6)
		if m.Timeout, err = c.TimeoutSeconds(c.Args[5]); err != nil {
			return m, err
		}
	}
	if !options.More() {
		return m, nil
	}
	count, ok := options.Value("COUNT")
	if !ok {
		count, m.exact = options.Value("EXACTLY")
	}
	if m.keepOrder = options.Flag("BULK"); !ok && !m.exact || !m.keepOrder && !options.Flag("OBO") || options.More() {
		return m, engine.ErrSyntax
	}
	if m.count, err = engine.IntAtLeast(count, 1, "ERR count should be greater than 0"); m.exact {
		m.AtLeast = int(m.count)
	}
	return m, err
}

func lmoveMany(c *engine.Call) error {
	m, err := parseManyMove(c)
	if err != nil {
		return err
	}
	sourceKey, source, found, err := firstToPop[*list.List](c, m.Keys)
	switch {
	case found && source.Len() >= m.AtLeast:
	case err == nil && !m.exact && !c.Spec().Is(command.Blocking):
		c.Reply.Array(0)
		return nil
	default:
		return nothingToPop(c, m.Wait, err)
	}
	destination, _, err := engine.Write[*list.List](c, c.Args[2])
	if err != nil {
		return err
	}
	moved := make([][]byte, atMost(m.count, source.Len()))
	for i := range moved {
		moved[i] = source.Pop(m.from)
	}
	if m.keepOrder && m.from == m.to {
		slices.Reverse(moved)
	}
	pushAll(c, c.Args[2], destination, m.to, moved...)
	shrank(c, sourceKey, source, engine.ClassList, byEnd(m.from, "lpop", "rpop"))
	c.Moved()
	m.propagate(c, source, moved)

	if m.to == list.Head {
		slices.Reverse(moved)
	}
	c.Reply.Array(len(moved))
	for _, element := range moved {
		c.Reply.Bulk(element)
	}
	return nil
}

// propagate gives a pop and a push, between which a list that moves onto itself may be
// empty, and so lose its deadline.
func (m *manyMove) propagate(c *engine.Call, source *list.List, pushed [][]byte) {
	c.Propagate([]byte(byEnd(m.from, "LPOP", "RPOP")), c.Args[1], engine.IntArg(int64(len(pushed))))
	c.Propagate(append([][]byte{[]byte(byEnd(m.to, "LPUSH", "RPUSH")), c.Args[2]}, pushed...)...)
	if entry, _ := c.DB().Get(c.Args[2]); entry.Object == source && source.Len() == len(pushed) && entry.Deadline != 0 {
		c.Propagate([]byte("PEXPIREAT"), c.Args[2], engine.IntArg(entry.Deadline))
	}
}
