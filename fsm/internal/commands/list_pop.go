package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func listPopCommands() []engine.Command {
	return []engine.Command{
		{Run: listPop(list.Head), Spec: command.Spec{
			Name: "lpop", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key [count]",
			Summary: "Takes elements from the head of a list.",
		}},
		{Run: listPop(list.Tail), Spec: command.Spec{
			Name: "rpop", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key [count]",
			Summary: "Takes elements from the tail of a list.",
		}},
		{Run: blockingListPop(list.Head), Spec: command.Spec{
			Name: "blpop", Arity: -3, Flags: command.Write | command.Blocking,
			Keys:  command.Keys{command.KeyRange(1, -2, 1, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "2.0.0", Syntax: "key [key ...] timeout",
			Summary: "Takes the head of the first list that has one, waiting if none does.",
		}},
		{Run: blockingListPop(list.Tail), Spec: command.Spec{
			Name: "brpop", Arity: -3, Flags: command.Write | command.Blocking,
			Keys:  command.Keys{command.KeyRange(1, -2, 1, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "2.0.0", Syntax: "key [key ...] timeout",
			Summary: "Takes the tail of the first list that has one, waiting if none does.",
		}},
		{Run: lmpop, Spec: command.Spec{
			Name: "lmpop", Arity: -4, Flags: command.Write,
			Keys:  command.Keys{command.CountedKeys(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "7.0.0", Syntax: "numkeys key [key ...] LEFT|RIGHT [COUNT count]",
			Summary: "Takes elements from the first list that has any.",
		}},
		{Run: lmpop, Spec: command.Spec{
			Name: "blmpop", Arity: -5, Flags: command.Write | command.Blocking,
			Keys:  command.Keys{command.CountedKeys(2, command.RW|command.Access|command.Delete)},
			Group: command.GroupList, Since: "7.0.0", Syntax: "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]",
			Summary: "Takes elements from the first list that has any, waiting if none does.",
		}},
		{Run: lmove, Spec: command.Spec{
			Name: "lmove", Arity: 5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "6.2.0", Syntax: "source destination LEFT|RIGHT LEFT|RIGHT",
			Summary: "Moves an element from an end of one list to an end of another.",
		}},
		{Run: lmove, Spec: command.Spec{
			Name: "blmove", Arity: 6, Flags: command.Write | command.DenyOOM | command.Blocking,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "6.2.0", Syntax: "source destination LEFT|RIGHT LEFT|RIGHT timeout",
			Summary: "Moves an element between lists, waiting until the source has one.",
		}},
		{Run: lmoveMany, Spec: command.Spec{
			Name: "lmovem", Arity: -5, Flags: command.Write | command.DenyOOM, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "8.10.0",
			Syntax:  "source destination <LEFT|RIGHT> <LEFT|RIGHT> [<COUNT count|EXACTLY count> <OBO|BULK>]",
			Summary: "Moves elements from an end of one list to an end of another.",
		}},
		{Run: lmoveMany, Spec: command.Spec{
			Name: "blmovem", Arity: -6, Flags: command.Write | command.DenyOOM | command.Blocking, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "8.10.0",
			Syntax:  "source destination <LEFT|RIGHT> <LEFT|RIGHT> timeout [<COUNT count|EXACTLY count> <OBO|BULK>]",
			Summary: "Moves elements between lists, waiting until the source has enough.",
		}},
		{Run: rpoplpush, Spec: command.Spec{
			Name: "rpoplpush", Arity: 3, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "1.2.0", Syntax: "source destination",
			Summary: "Moves the tail of one list to the head of another.",
		}},
		{Run: rpoplpush, Spec: command.Spec{
			Name: "brpoplpush", Arity: 4, Flags: command.Write | command.DenyOOM | command.Blocking,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete), command.Key(2, command.RW|command.Insert)},
			Group: command.GroupList, Since: "2.2.0", Syntax: "source destination timeout",
			Summary: "Moves the tail of one list to the head of another, waiting until there is one.",
		}},
	}
}

// popElements takes n elements, which the list has, and writes each as a reply.
func popElements(c *engine.Call, key []byte, l *list.List, end list.End, n int) {
	for range n {
		c.Reply.Bulk(l.Pop(end))
	}
	if n > 0 {
		shrank(c, key, l, engine.ClassList, byEnd(end, "lpop", "rpop"))
	}
}

func listPop(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) (err error) {
		count, hasCount := int64(1), len(c.Args) == 3
		if len(c.Args) > 3 {
			return c.WrongArity()
		} else if hasCount {
			if count, err = engine.Count(c.Args[2]); err != nil {
				return err
			}
		}
		l, found, err := engine.Write[*list.List](c, c.Args[1])
		switch {
		case found && hasCount:
			n := atMost(count, l.Len())
			c.Reply.Array(n)
			popElements(c, c.Args[1], l, end, n)
		case found:
			popElements(c, c.Args[1], l, end, 1)
		case hasCount:
			c.Reply.NullArray()
		default:
			c.Reply.Null()
		}
		return err
	}
}

func blockingListPop(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		wait, err := parseBlockingPop(c, keyspace.List)
		if err != nil {
			return err
		}
		key, l, found, err := firstToPop[*list.List](c, wait.Keys)
		if !found {
			return nothingToPop(c, wait, err)
		}
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		popElements(c, key, l, end, 1)
		c.Propagate([]byte(byEnd(end, "LPOP", "RPOP")), key)
		return nil
	}
}

func lmpop(c *engine.Call) error {
	pop, err := parseMultiPop(c, keyspace.List, "LEFT", "RIGHT")
	if err != nil {
		return err
	}
	key, l, found, err := firstToPop[*list.List](c, pop.Keys)
	if !found {
		return nothingToPop(c, pop.Wait, err)
	}
	end, n := list.End(pop.fromEnd), atMost(pop.count, l.Len())
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Array(n)
	popElements(c, key, l, end, n)
	c.Propagate([]byte(byEnd(end, "LPOP", "RPOP")), key, engine.IntArg(int64(n)))
	return nil
}

// parseEnds reads the two directions that follow a move's keys.
func parseEnds(c *engine.Call) (from, to list.End, err error) {
	for _, arg := range c.Args[3:5] {
		if !engine.Is(arg, "LEFT") && !engine.Is(arg, "RIGHT") {
			err = engine.ErrSyntax
		}
	}
	return list.End(engine.Is(c.Args[3], "RIGHT")), list.End(engine.Is(c.Args[4], "RIGHT")), err
}

func lmove(c *engine.Call) error {
	from, to, err := parseEnds(c)
	if err != nil {
		return err
	}
	return moveElement(c, from, to)
}

func rpoplpush(c *engine.Call) error { return moveElement(c, list.Tail, list.Head) }

func moveElement(c *engine.Call, from, to list.End) (err error) {
	blocks, last := c.Spec().Is(command.Blocking), len(c.Args)-1
	wait := engine.Wait{Keys: c.Args[1:2], Type: keyspace.List}
	if blocks {
		if wait.Timeout, err = c.TimeoutSeconds(c.Args[last]); err != nil {
			return err
		}
	}
	sourceKey, source, found, err := firstToPop[*list.List](c, wait.Keys)
	if !found {
		if blocks && !c.Nested() {
			return nothingToPop(c, wait, err)
		}
		c.Reply.Null()
		return err
	}
	destination, _, err := engine.Write[*list.List](c, c.Args[2])
	if err != nil {
		return err
	}
	element := source.Pop(from)
	pushAll(c, c.Args[2], destination, to, element)
	shrank(c, sourceKey, source, engine.ClassList, byEnd(from, "lpop", "rpop"))
	c.Moved()
	c.Reply.Bulk(element)
	if blocks {
		c.Propagate([]byte("LMOVE"), sourceKey, c.Args[2], []byte(byEnd(from, "LEFT", "RIGHT")), []byte(byEnd(to, "LEFT", "RIGHT")))
	}
	return nil
}
