package commands

import (
	"cmp"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func streamInfoCommands() []engine.Command {
	return []engine.Command{
		{Spec: command.Spec{
			Name: "xinfo", Arity: -2,
			Group: command.GroupStream, Since: "5.0.0",
			Summary: "Describes streams, their groups and their consumers.",
		}},
		{Run: xinfoStream, Spec: command.Spec{
			Name: "xinfo|stream", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(2, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key [FULL [COUNT count]]",
			Summary: "Describes a stream.",
		}},
		{Run: xinfoGroups, Spec: command.Spec{
			Name: "xinfo|groups", Arity: 3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(2, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key",
			Summary: "Describes a stream's consumer groups.",
		}},
		{Run: xinfoConsumers, Spec: command.Spec{
			Name: "xinfo|consumers", Arity: 4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(2, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key group",
			Summary: "Describes a group's consumers.",
		}},
		{Run: xinfoHelp(), Spec: command.Spec{
			Name: "xinfo|help", Arity: 2, Flags: command.Loading | command.Stale,
			Group: command.GroupStream, Since: "5.0.0",
			Summary: "Lists the subcommands of XINFO.",
		}},
	}
}

func xinfoHelp() func(*engine.Call) error {
	return help(
		"XINFO <subcommand> [<arg> ...]. Subcommands are:",
		"STREAM <key> [FULL [COUNT <count>]]",
		"    Describe a stream. FULL adds its entries, groups and pending entries, <count> of each.",
		"GROUPS <key>",
		"    Describe a stream's consumer groups.",
		"CONSUMERS <key> <group>",
		"    Describe a group's consumers.",
		"HELP",
		"    Show this text.",
	)
}

// streamReport writes the maps of XINFO.
type streamReport struct {
	w      *resp.Writer
	stream *stream.Stream
	// limit is the length to which XINFO STREAM FULL cuts each list.
	limit int64
}

func newStreamReport(c *engine.Call) (streamReport, error) {
	s, found, err := engine.Read[*stream.Stream](c, c.Args[2])
	if !found {
		return streamReport{}, cmp.Or[error](err, engine.ErrNoSuchKey)
	}
	return streamReport{w: c.Reply, stream: s}, nil
}

// field writes a field's name, and returns the writer for its value.
func (r streamReport) field(name string) *resp.Writer {
	r.w.BulkString(name)
	return r.w
}

func (r streamReport) intIf(name string, n int64, known bool) {
	if w := r.field(name); known {
		w.Int(n)
	} else {
		w.Null()
	}
}

// overview begins the map of a stream, to which the caller adds so many more fields.
func (r streamReport) overview(blockLen int64, more int) {
	s := r.stream
	retention, deduplicates := s.Retention()
	if deduplicates {
		more += 3
	}
	r.w.Map(7 + more)
	// There is no radix tree. The blocks of approximate trimming stand in for its keys.
	blocks := int64(s.Len()) / blockLen
	if int64(s.Len())%blockLen != 0 {
		blocks++
	}
	r.field("length").Count(s.Len())
	r.field("radix-tree-keys").Int(blocks)
	r.field("radix-tree-nodes").Int(blocks + 1)
	replyStreamID(r.field("last-generated-id"), s.LastID())
	replyStreamID(r.field("max-deleted-entry-id"), s.MaxDeletedID())
	r.field("entries-added").Int(s.EntriesAdded())
	replyStreamID(r.field("recorded-first-entry-id"), s.FirstID())
	if deduplicates {
		r.field("idmp-duration").Int(retention.Seconds)
		r.field("idmp-maxsize").Int(retention.PerProducer)
		r.field("iids-tracked").Count(s.ReceiptCount())
	}
}

// progress writes three fields.
func (r streamReport) progress(g *stream.Group) {
	replyStreamID(r.field("last-delivered-id"), g.LastID())
	r.intIf("entries-read", g.EntriesRead(), g.EntriesRead() != stream.Unknown)
	lag, known := r.stream.Lag(g)
	r.intIf("lag", lag, known)
}

func (r streamReport) edge(name string, i int) {
	if w := r.field(name); r.stream.Len() > 0 {
		replyEntry(w, r.stream.At(i))
	} else {
		w.Null()
	}
}

// pending writes two fields about n pending entries. Given their group, it names their holders.
func (r streamReport) pending(all iter.Seq[stream.Pending], n int, g *stream.Group) {
	r.field("pel-count").Count(n)
	n = atMost(r.limit, n)
	r.field("pending").Array(n)
	for p := range all {
		if n--; n < 0 {
			break
		}
		if g != nil {
			r.w.Array(4)
			replyStreamID(r.w, p.ID)
			r.w.Bulk(g.Holder(p))
		} else {
			r.w.Array(3)
			replyStreamID(r.w, p.ID)
		}
		r.w.Int(p.DeliveryTime)
		r.w.Int(p.DeliveryCount)
	}
}

func (r streamReport) groupInFull(c *engine.Call, g *stream.Group) {
	r.w.Map(7)
	r.field("name").BulkString(g.Name)
	r.progress(g)
	r.pending(g.PendingFrom(stream.ID{}), g.PendingCount(), g)
	consumers, n := reportedConsumers(c, g)
	r.field("consumers").Array(n)
	for consumer := range consumers {
		r.w.Map(5)
		r.field("name").Bulk(consumer.Name)
		r.field("seen-time").Int(consumer.SeenTime)
		r.field("active-time").Int(consumer.ActiveTime)
		r.pending(g.HeldFrom(consumer, stream.ID{}), g.HeldCount(consumer), nil)
	}
}

// parseFull reads "FULL [COUNT count]", and returns the count.
func parseFull(c *engine.Call) (limit int64, err error) {
	const defaultLimit = 10
	options := c.Options(3)
	full := options.Flag("FULL")
	arg, hasCount := options.Value("COUNT")
	if !full || options.More() {
		return 0, errSubcommandSyntax(c)
	}
	if limit = defaultLimit; hasCount {
		limit, err = engine.Int(arg)
	}
	switch {
	case limit == 0:
		return math.MaxInt64, err
	case limit < 0:
		return defaultLimit, nil
	}
	return limit, nil
}

func xinfoStream(c *engine.Call) error {
	r, err := newStreamReport(c)
	if err != nil {
		return err
	}
	s := r.stream
	if len(c.Args) == 3 {
		r.overview(streamBlockLen(c), 3)
		r.field("groups").Count(len(s.Groups()))
		r.edge("first-entry", 0)
		r.edge("last-entry", s.Len()-1)
		return nil
	}
	if r.limit, err = parseFull(c); err != nil {
		return err
	}
	r.overview(streamBlockLen(c), 2)
	entries, n := s.Range(stream.ID{}, stream.MaxID(), r.limit, ascending)
	replyEntries(r.field("entries"), entries, n)
	r.field("groups").Array(len(s.Groups()))
	for _, g := range s.Groups() {
		r.groupInFull(c, g)
	}
	return nil
}

func xinfoGroups(c *engine.Call) error {
	r, err := newStreamReport(c)
	if err != nil {
		return err
	}
	r.w.Array(len(r.stream.Groups()))
	for _, g := range r.stream.Groups() {
		r.w.Map(6)
		r.field("name").BulkString(g.Name)
		_, consumers := reportedConsumers(c, g)
		r.field("consumers").Count(consumers)
		r.field("pending").Count(g.PendingCount())
		r.progress(g)
	}
	return nil
}

func xinfoConsumers(c *engine.Call) error {
	r, err := newStreamReport(c)
	if err != nil {
		return err
	}
	g := r.stream.Group(c.Args[3])
	if g == nil {
		return errNoSuchGroup(c)
	}
	consumers, n := reportedConsumers(c, g)
	r.w.Array(n)
	for consumer := range consumers {
		inactive := int64(stream.Unknown)
		if consumer.ActiveTime != stream.Unknown {
			inactive = idleFor(c, consumer.ActiveTime)
		}
		r.w.Map(4)
		r.field("name").Bulk(consumer.Name)
		r.field("pending").Count(g.HeldCount(consumer))
		r.field("idle").Int(idleFor(c, consumer.SeenTime))
		r.field("inactive").Int(inactive)
	}
	return nil
}
