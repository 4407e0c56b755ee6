package commands

import (
	"errors"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hll"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func hyperLogLogCommands() []engine.Command {
	return []engine.Command{
		{Run: pfAdd, Spec: command.Spec{
			Name: "pfadd", Arity: -2, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupHyperLogLog, Since: "2.8.9", Syntax: "key [element [element ...]]",
			Summary: "Adds elements to a HyperLogLog, and tells whether it changed.",
		}},
		{Run: pfCount, Spec: command.Spec{
			Name: "pfcount", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO|command.Access)},
			Group: command.GroupHyperLogLog, Since: "2.8.9", Syntax: "key [key ...]",
			Summary: "Estimates how many different elements were added to some HyperLogLogs.",
		}},
		{Run: pfMerge, Spec: command.Spec{
			Name: "pfmerge", Arity: -2, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{
				command.Key(1, command.RW|command.Access|command.Insert),
				command.KeyRange(2, -1, 1, command.RO|command.Access),
			},
			Group: command.GroupHyperLogLog, Since: "2.8.9", Syntax: "destkey [sourcekey [sourcekey ...]]",
			Summary: "Adds the elements of other HyperLogLogs to one.",
		}},
	}
}

// readSketch returns the HyperLogLog at key and its deadline, or nil if the key is missing.
func readSketch(c *engine.Call, key []byte) (hll.Sketch, int64, error) {
	entry, found, err := c.GetString(key)
	if !found {
		return nil, 0, err
	}
	switch sketch, err := hll.Parse(entry.String); {
	case errors.Is(err, hll.ErrCorrupt):
		return nil, 0, engine.Error("INVALIDOBJ Corrupted HLL object detected")
	case err != nil:
		return nil, 0, engine.Error("WRONGTYPE Key is not a valid HyperLogLog string value.")
	default:
		return sketch, entry.Deadline, nil
	}
}

// mergeSketches returns the union of all the command's keys.
func mergeSketches(c *engine.Call) (*hll.Union, error) {
	c.CountReads()
	union := new(hll.Union)
	for _, key := range c.Args[1:] {
		sketch, _, err := readSketch(c, key)
		if err != nil {
			return nil, err
		}
		if sketch != nil {
			union.Merge(sketch)
		}
	}
	return union, nil
}

func pfAdd(c *engine.Call) error {
	key, elements := c.Args[1], c.Args[2:]
	sketch, deadline, err := readSketch(c, key)
	if err != nil {
		return err
	}
	inPlace := sketch != nil && sketch.Dense()
	switch {
	case sketch == nil:
		sketch = hll.New()
	case !slices.ContainsFunc(elements, sketch.Lacks):
		c.Reply.Flag(false)
		return nil
	case inPlace:
		sketch = c.EditString(key, 0, len(sketch))
	default:
		sketch = slices.Clone(sketch)
	}
	for _, element := range elements {
		sketch.Add(element)
	}
	if !inPlace {
		c.SetString(key, sketch, deadline)
	}
	c.Changed(key, engine.ClassString, "pfadd")
	c.Reply.Flag(true)
	return nil
}

func pfCount(c *engine.Call) error {
	union, err := mergeSketches(c)
	if err != nil {
		return err
	}
	c.Reply.Int(union.Count())
	return nil
}

func pfMerge(c *engine.Call) error {
	union, err := mergeSketches(c)
	if err != nil {
		return err
	}
	key := c.Args[1]
	old, _ := c.Peek(key)
	c.SetString(key, union.Sketch(), old.Deadline)
	c.Changed(key, engine.ClassString, "pfadd")
	c.Reply.OK()
	return nil
}
