package commands

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func streamPendingCommands() []engine.Command {
	return []engine.Command{
		{Run: xack, Spec: command.Spec{
			Name: "xack", Arity: -4, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group id [id ...]",
			Summary: "Marks a group's pending entries as done.",
		}},
		{Run: xnack, Spec: command.Spec{
			Name: "xnack", Arity: -7, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "8.8.0",
			Syntax:  "key group <SILENT|FAIL|FATAL> IDS numids id [id ...] [RETRYCOUNT count] [FORCE]",
			Summary: "Gives pending entries back, for any consumer to claim at once.",
		}},
		{Run: xpending, Spec: command.Spec{
			Name: "xpending", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0",
			Syntax:  "key group [[IDLE min-idle-time] start end count [consumer]]",
			Summary: "Sums up or lists the entries that a group has not acknowledged.",
		}},
	}
}

// lookupGroup returns the stream and the group that the first two arguments name.
func lookupGroup(c *engine.Call, lookup func(*engine.Call, []byte) (*stream.Stream, bool, error)) (*stream.Stream, *stream.Group, error) {
	s, found, err := lookup(c, c.Args[1])
	if found {
		if g := s.Group(c.Args[2]); g != nil {
			return s, g, nil
		}
	}
	return nil, nil, cmp.Or(err, engine.Errorf("NOGROUP No such key '%s' or consumer group '%s'", c.Args[1], c.Args[2]))
}

func xack(c *engine.Call) error {
	s, found, err := engine.Write[*stream.Stream](c, c.Args[1])
	if !found || s.Group(c.Args[2]) == nil {
		c.Reply.Int(0)
		return err
	}
	ids, err := parseStreamIDs(c.Args[3:])
	if err != nil {
		return err
	}
	g, acknowledged := s.MutableGroup(c.Args[2]), 0
	for _, id := range ids {
		if g.Acknowledge(id) {
			acknowledged++
			c.Dirty()
		}
	}
	c.Reply.Count(acknowledged)
	return nil
}

// idleFor returns the milliseconds since a time, and 0 for one that has not come.
func idleFor(c *engine.Call, since int64) int64 { return max(c.Now()-since, 0) }

// pendingQuery is the arguments of XPENDING's long form.
type pendingQuery struct {
	minIdle, count int64
	low, high      stream.ID
	// consumer is empty, or holds a name.
	consumer [][]byte
}

func parsePendingQuery(options engine.Options) (q pendingQuery, err error) {
	const minArgs, maxArgs = 3, 6
	if len(options.Rest) < minArgs || len(options.Rest) > maxArgs {
		return q, engine.ErrSyntax
	}
	if arg, ok := options.Value("IDLE"); ok {
		if q.minIdle, err = engine.Int(arg); err != nil || len(options.Rest) < minArgs {
			return q, cmp.Or[error](err, engine.ErrSyntax)
		}
	}
	args := options.Rest
	if q.count, err = engine.Int(args[2]); err == nil {
		q.low, q.high, err = parseInterval(args[0], args[1])
	}
	q.consumer = args[minArgs:]
	return q, err
}

func (q pendingQuery) run(c *engine.Call, g *stream.Group) (matches []stream.Pending) {
	candidates := g.PendingFrom(q.low)
	if len(q.consumer) > 0 {
		consumer, found := g.Consumer(q.consumer[0])
		if !found {
			return nil
		}
		candidates = g.HeldFrom(consumer, q.low)
	}
	for p := range candidates {
		if int64(len(matches)) >= q.count || q.high.Less(p.ID) {
			break
		}
		if idleFor(c, p.DeliveryTime) >= q.minIdle {
			matches = append(matches, p)
		}
	}
	return matches
}

func xpending(c *engine.Call) error {
	options := c.Options(3)
	if !options.More() {
		return summarizePending(c)
	}
	q, err := parsePendingQuery(options)
	if err != nil {
		return err
	}
	_, g, err := lookupGroup(c, engine.Read[*stream.Stream])
	if err != nil {
		return err
	}
	matches := q.run(c, g)
	c.Reply.Array(len(matches))
	for _, p := range matches {
		c.Reply.Array(4)
		replyStreamID(c.Reply, p.ID)
		c.Reply.Bulk(g.Holder(p))
		if isReleased(c, g, p) {
			c.Reply.Int(stream.Unknown)
		} else {
			c.Reply.Int(idleFor(c, p.DeliveryTime))
		}
		c.Reply.Int(p.DeliveryCount)
	}
	return nil
}

func summarizePending(c *engine.Call) error {
	_, g, err := lookupGroup(c, engine.Read[*stream.Stream])
	if err != nil {
		return err
	}
	w := c.Reply
	w.Array(4)
	w.Count(g.PendingCount())
	if g.PendingCount() == 0 {
		w.Null()
		w.Null()
		w.NullArray()
		return nil
	}
	replyStreamID(w, g.PendingAt(0).ID)
	replyStreamID(w, g.PendingAt(g.PendingCount()-1).ID)
	consumers, _ := reportedConsumers(c, g)
	busy := slices.DeleteFunc(slices.Collect(consumers), func(consumer stream.Consumer) bool { return g.HeldCount(consumer) == 0 })
	w.Array(len(busy))
	for _, consumer := range busy {
		w.Array(2)
		w.Bulk(consumer.Name)
		w.BulkString(strconv.Itoa(g.HeldCount(consumer)))
	}
	return nil
}
