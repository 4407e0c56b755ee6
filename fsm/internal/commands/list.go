package commands

import (
	"bytes"
	"cmp"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func listCommands() []engine.Command {
	return []engine.Command{
		{Run: push(list.Head), Spec: command.Spec{
			Name: "lpush", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key element [element ...]",
			Summary: "Adds elements at the head of a list, creating it if need be.",
		}},
		{Run: push(list.Tail), Spec: command.Spec{
			Name: "rpush", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key element [element ...]",
			Summary: "Adds elements at the tail of a list, creating it if need be.",
		}},
		{Run: pushExisting(list.Head), Spec: command.Spec{
			Name: "lpushx", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupList, Since: "2.2.0", Syntax: "key element [element ...]",
			Summary: "Adds elements at the head of a list that already exists.",
		}},
		{Run: pushExisting(list.Tail), Spec: command.Spec{
			Name: "rpushx", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupList, Since: "2.2.0", Syntax: "key element [element ...]",
			Summary: "Adds elements at the tail of a list that already exists.",
		}},
		{Run: replyLen[*list.List], Spec: command.Spec{
			Name: "llen", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key",
			Summary: "Counts a list's elements.",
		}},
		{Run: lindex, Spec: command.Spec{
			Name: "lindex", Arity: 3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key index",
			Summary: "Reads the element at an index.",
		}},
		{Run: lrange, Spec: command.Spec{
			Name: "lrange", Arity: 4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key start stop",
			Summary: "Reads the elements between two indexes.",
		}},
		{Run: lpos, Spec: command.Spec{
			Name: "lpos", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupList, Since: "6.0.6",
			Syntax:  "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
			Summary: "Finds where an element occurs in a list.",
		}},
		{Run: lset, Spec: command.Spec{
			Name: "lset", Arity: 4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key index element",
			Summary: "Replaces the element at an index.",
		}},
		{Run: linsert, Spec: command.Spec{
			Name: "linsert", Arity: 5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupList, Since: "2.2.0", Syntax: "key BEFORE|AFTER pivot element",
			Summary: "Adds an element next to the first occurrence of another.",
		}},
		{Run: lrem, Spec: command.Spec{
			Name: "lrem", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key count element",
			Summary: "Removes occurrences of an element, starting from either end.",
		}},
		{Run: ltrim, Spec: command.Spec{
			Name: "ltrim", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupList, Since: "1.0.0", Syntax: "key start stop",
			Summary: "Keeps only the elements between two indexes.",
		}},
	}
}

// byEnd chooses between the names that a command or an event has at each end.
func byEnd(end list.End, head, tail string) string {
	if end == list.Head {
		return head
	}
	return tail
}

func push(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		l, _, err := engine.Write[*list.List](c, c.Args[1])
		if err == nil {
			c.Reply.Count(pushAll(c, c.Args[1], l, end, c.Args[2:]...))
		}
		return err
	}
}

func pushExisting(end list.End) func(*engine.Call) error {
	return func(c *engine.Call) error {
		l, found, err := engine.Write[*list.List](c, c.Args[1])
		if !found {
			c.Reply.Int(0)
			return err
		}
		c.Reply.Count(pushAll(c, c.Args[1], l, end, c.Args[2:]...))
		return nil
	}
}

// pushAll adds to the list at key, which is nil if there is none yet, and returns its length.
func pushAll(c *engine.Call, key []byte, l *list.List, end list.End, elements ...[]byte) int {
	if l == nil {
		l = new(list.List)
		c.SetObject(key, l, 0)
	}
	for _, element := range elements {
		l.Push(end, element)
	}
	c.Changed(key, engine.ClassList, byEnd(end, "lpush", "rpush"))
	return l.Len()
}

// listIndex resolves an index in which -1 is the last element.
func listIndex(l *list.List, arg []byte) (i int, inRange bool, err error) {
	index, err := engine.Int(arg)
	if index < 0 {
		index += int64(l.Len())
	}
	return int(index), err == nil && 0 <= index && index < int64(l.Len()), err
}

func lindex(c *engine.Call) error {
	l, found, err := engine.Read[*list.List](c, c.Args[1])
	var i int
	if found {
		i, found, err = listIndex(l, c.Args[2])
	}
	if !found {
		c.Reply.Null()
		return err
	}
	c.Reply.Bulk(l.At(i))
	return nil
}

func lrange(c *engine.Call) error {
	indexes, err := parseIndexRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, found, err := engine.Read[*list.List](c, c.Args[1])
	if !found {
		c.Reply.Array(0)
		return err
	}
	from, to := indexes.within(l.Len())
	c.Reply.Array(to - from)
	for element := range l.Range(from, to) {
		if c.Reply.Discard {
			break
		}
		c.Reply.Bulk(element)
	}
	return nil
}

// listSearch is the options of LPOS. A count or a maxLen of 0 sets no limit.
type listSearch struct {
	rank, count, maxLen int64
	hasCount            bool
}

func parseListSearch(options engine.Options) (s listSearch, err error) {
	s.rank, s.count = 1, 1
	for options.More() && err == nil {
		if arg, ok := options.Value("RANK"); ok {
			if s.rank, err = engine.IntBetween(arg, -math.MaxInt64, math.MaxInt64); err == nil && s.rank == 0 {
				err = engine.Error("ERR RANK can't be zero: use 1 to start from the first match, " +
					"2 from the second ... or use negative to start from the end of the list")
			}
		} else if arg, ok := options.Value("COUNT"); ok {
			s.count, err = engine.IntAtLeast(arg, 0, "ERR COUNT can't be negative")
			s.hasCount = true
		} else if arg, ok := options.Value("MAXLEN"); ok {
			s.maxLen, err = engine.IntAtLeast(arg, 0, "ERR MAXLEN can't be negative")
		} else {
			err = engine.ErrSyntax
		}
	}
	return s, err
}

func (s listSearch) run(l *list.List, element []byte) (indexes []int) {
	var compared, matched int64
	for i, candidate := range l.From(s.rank < 0) {
		if bytes.Equal(candidate, element) {
			if matched++; matched >= max(s.rank, -s.rank) {
				if indexes = append(indexes, i); int64(len(indexes)) == s.count {
					break
				}
			}
		}
		if compared++; compared == s.maxLen {
			break
		}
	}
	return indexes
}

func lpos(c *engine.Call) error {
	search, err := parseListSearch(c.Options(3))
	if err != nil {
		return err
	}
	l, found, err := engine.Read[*list.List](c, c.Args[1])
	var indexes []int
	if found {
		indexes = search.run(l, c.Args[2])
	}
	if search.hasCount {
		c.Reply.Array(len(indexes))
	} else if len(indexes) == 0 {
		c.Reply.Null()
	}
	for _, i := range indexes {
		c.Reply.Count(i)
	}
	return err
}

func lset(c *engine.Call) error {
	l, found, err := engine.Write[*list.List](c, c.Args[1])
	if !found {
		return cmp.Or[error](err, engine.ErrNoSuchKey)
	}
	i, inRange, err := listIndex(l, c.Args[2])
	if !inRange {
		return cmp.Or[error](err, engine.Error("ERR index out of range"))
	}
	l.Set(i, c.Args[3])
	c.Changed(c.Args[1], engine.ClassList, "lset")
	c.Reply.OK()
	return nil
}

func linsert(c *engine.Call) error {
	offset := 0
	if engine.Is(c.Args[2], "AFTER") {
		offset = 1
	} else if !engine.Is(c.Args[2], "BEFORE") {
		return engine.ErrSyntax
	}
	l, found, err := engine.Write[*list.List](c, c.Args[1])
	if !found {
		c.Reply.Int(0)
		return err
	}
	pivot := l.Matches(c.Args[3], list.Head, 1)
	if len(pivot) == 0 {
		c.Reply.Int(-1)
		return nil
	}
	l.Insert(pivot[0]+offset, c.Args[4])
	c.Changed(c.Args[1], engine.ClassList, "linsert")
	c.Reply.Count(l.Len())
	return nil
}

func lrem(c *engine.Call) error {
	count, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	l, found, err := engine.Write[*list.List](c, c.Args[1])
	if !found {
		c.Reply.Int(0)
		return err
	}
	count = max(count, -int64(l.Len()))
	indexes := l.Matches(c.Args[3], count < 0, atMost(max(count, -count), l.Len()))
	if len(indexes) > 0 {
		l.Remove(indexes)
		shrank(c, c.Args[1], l, engine.ClassList, "lrem")
	}
	c.Reply.Count(len(indexes))
	return nil
}

func ltrim(c *engine.Call) error {
	indexes, err := parseIndexRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, found, err := engine.Write[*list.List](c, c.Args[1])
	c.Reply.OK()
	if !found {
		return err
	}
	if from, to := indexes.within(l.Len()); to-from < l.Len() {
		l.Trim(from, to)
		shrank(c, c.Args[1], l, engine.ClassList, "ltrim")
	} else {
		c.Notify(c.Args[1], engine.ClassList, "ltrim")
	}
	return nil
}
