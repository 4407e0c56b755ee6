package commands

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func streamDeleteCommands() []engine.Command {
	return []engine.Command{
		{Run: xdelEx, Spec: command.Spec{
			Name: "xdelex", Arity: -5, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "8.2.0", Syntax: "key [KEEPREF|DELREF|ACKED] IDS numids id [id ...]",
			Summary: "Removes entries from a stream, with a choice of what that means for groups.",
		}},
		{Run: xackDel, Spec: command.Spec{
			Name: "xackdel", Arity: -6, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update|command.Delete)},
			Group: command.GroupStream, Since: "8.2.0", Syntax: "key group [KEEPREF|DELREF|ACKED] IDS numids id [id ...]",
			Summary: "Marks a group's pending entries as done, and removes them from the stream.",
		}},
	}
}

// referencePolicy is what the removal of an entry does about the groups that still need it.
type referencePolicy uint8

const (
	noPolicy referencePolicy = iota
	keepReferences
	deleteReferences
	onlyAcknowledged
)

// take reads the next option if it is a policy, and the first.
func (p *referencePolicy) take(options *engine.Options) bool {
	for i, keyword := range [...]string{"KEEPREF", "DELREF", "ACKED"} {
		if *p == noPolicy && options.Flag(keyword) {
			*p = keepReferences + referencePolicy(i)
			return true
		}
	}
	return false
}

// takeIDs reads "IDS numids id...", if that is next.
func takeIDs(options *engine.Options) (ids []stream.ID, err error) {
	arg, ok := options.Value("IDS")
	if !ok {
		return nil, engine.ErrSyntax
	}
	count, err := engine.IntAtLeast(arg, 1, "ERR Number of IDs must be a positive integer")
	if err != nil {
		return nil, err
	}
	if count > int64(len(options.Rest)) {
		return nil, engine.Error("ERR The `numids` parameter must match the number of arguments")
	}
	ids, err = parseStreamIDs(options.Rest[:count])
	options.Rest = options.Rest[count:]
	return ids, err
}

// What XDELEX and XACKDEL answer for each ID.
const (
	entryMissing    = -1
	entryDeleted    = 1
	entryReferenced = 2
)

// deletion is one call of XDELEX or XACKDEL.
type deletion struct {
	policy  referencePolicy
	ids     []stream.ID
	stream  *stream.Stream // nil if there is none
	deleted []stream.ID
}

func beginDeletion(c *engine.Call, options engine.Options) (d deletion, err error) {
	d.policy.take(&options)
	d.ids, err = takeIDs(&options)
	if d.policy.take(&options); options.More() {
		err = cmp.Or[error](err, engine.ErrSyntax)
	}
	s, _, wrongType := engine.Write[*stream.Stream](c, c.Args[1])
	d.stream = s
	return d, cmp.Or(wrongType, err)
}

// try deletes an entry if the policy allows, and returns the answer for it.
func (d *deletion) try(c *engine.Call, id stream.ID) int64 {
	if d.policy == deleteReferences {
		for _, g := range d.stream.Groups() {
			acknowledge(c, d.stream, g, id)
		}
	}
	switch {
	case d.stream.Get(id).Missing():
		return entryMissing
	case d.policy == onlyAcknowledged && (len(d.stream.Groups()) == 0 || d.stream.Needed(id)):
		return entryReferenced
	}
	d.stream.Delete(id)
	d.deleted = append(d.deleted, id)
	return entryDeleted
}

func (d *deletion) end(c *engine.Call) {
	if len(d.deleted) > 0 {
		c.Changed(c.Args[1], engine.ClassStream, "xdel")
		propagateIDs(c, d.deleted, []byte("XDEL"), c.Args[1])
	}
}

func xdelEx(c *engine.Call) error {
	d, err := beginDeletion(c, c.Options(2))
	if err != nil {
		return err
	}
	c.Reply.Array(len(d.ids))
	for _, id := range d.ids {
		if d.stream == nil {
			c.Reply.Int(entryMissing)
		} else {
			c.Reply.Int(d.try(c, id))
		}
	}
	d.end(c)
	return nil
}

func xackDel(c *engine.Call) error {
	d, err := beginDeletion(c, c.Options(3))
	if err != nil {
		return err
	}
	c.Reply.Array(len(d.ids))
	for _, id := range d.ids {
		if d.stream == nil || !acknowledge(c, d.stream, d.stream.Group(c.Args[2]), id) {
			c.Reply.Int(entryMissing)
		} else {
			c.Reply.Int(max(d.try(c, id), entryDeleted)) // one that was gone already counts as deleted
		}
	}
	d.end(c)
	return nil
}

// acknowledge does what XACK does, with that as its effect, and reports whether the
// entry was pending. The group may be nil, and need not be one that may be written.
func acknowledge(c *engine.Call, s *stream.Stream, g *stream.Group, id stream.ID) bool {
	if g == nil {
		return false
	}
	_, pending := g.Pending(id)
	if pending {
		s.MutableGroup([]byte(g.Name)).Acknowledge(id)
		c.Dirty()
		c.Propagate([]byte("XACK"), c.Args[1], []byte(g.Name), streamIDArg(id))
	}
	return pending
}

// maxIDsPerEffect keeps a huge change from making a huge command.
const maxIDsPerEffect = 64

func propagateIDs(c *engine.Call, ids []stream.ID, prefix ...[]byte) {
	for run := range slices.Chunk(ids, maxIDsPerEffect) {
		args := slices.Clip(prefix)
		for _, id := range run {
			args = append(args, streamIDArg(id))
		}
		c.Propagate(args...)
	}
}
