package commands

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

func streamReadCommands() []engine.Command {
	return []engine.Command{
		{Run: xread, Spec: command.Spec{
			Name: "xread", Arity: -4, Flags: command.ReadOnly | command.Blocking, OptionLevel: levelOfStreamRead,
			Keys:     command.Keys{streamKeys(1)},
			FindKeys: findStreamKeys,
			Group:    command.GroupStream, Since: "5.0.0",
			Syntax:  "[COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
			Summary: "Reads the entries after given IDs in several streams, and may wait for some.",
		}},
		{Run: xread, Spec: command.Spec{
			Name: "xreadgroup", Arity: -7, Flags: command.Write | command.Blocking, OptionLevel: levelOfStreamRead,
			Keys:     command.Keys{streamKeys(4)},
			FindKeys: findStreamKeys,
			Group:    command.GroupStream, Since: "5.0.0",
			Syntax:  "GROUP group consumer [COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds] [CLAIM min-idle-time] [NOACK] STREAMS key [key ...] id [id ...]",
			Summary: "Delivers new entries to a group's consumer, or its pending ones again.",
		}},
	}
}

// streamKeys is the first half of what follows STREAMS.
func streamKeys(searchFrom int) command.KeySpec {
	return command.KeySpec{Flags: command.RO | command.Access, Index: searchFrom, Keyword: "STREAMS", Last: -1, Step: 1, Limit: 2}
}

// findStreamKeys finds the keys as the commands themselves do, so that a group
// or a consumer named STREAMS cannot hide a key from the ACL.
func findStreamKeys(args [][]byte) (keys []command.KeyRef) {
	for options := (engine.Options{Rest: args[1:]}); options.More(); {
		if options.Flag("STREAMS") {
			for i := range len(options.Rest) / 2 {
				keys = append(keys, command.KeyRef{Index: len(args) - len(options.Rest) + i, Flags: command.RO | command.Access})
			}
			break
		}
		if _, ok := options.Values("GROUP", 2); !ok {
			options.Rest = options.Rest[1:]
		}
	}
	return keys
}

func levelOfStreamRead(args [][]byte) level.Level {
	options := engine.Options{Rest: args[1:]}
	for options.More() && !options.Flag("STREAMS") {
		if options.Flag("MAXCOUNT") || options.Flag("MAXSIZE") || options.Flag("CLAIM") {
			return level.Second
		}
		if _, ok := options.Values("GROUP", 2); !ok {
			options.Rest = options.Rest[1:]
		}
	}
	return level.First
}

// streamRead is the arguments of XREAD or XREADGROUP.
type streamRead struct {
	// Wait has the keys and the timeout.
	engine.Wait
	ids             [][]byte
	count           int64
	blocks          bool
	inGroup, noAck  bool
	group, consumer []byte
	room            replyRoom
	// claims is the option CLAIM, whose argument is minIdle.
	claims  bool
	minIdle int64
}

// takeRecentOption reads the next option, which can now only be one that came after Redis 7.2.
func (r *streamRead) takeRecentOption(options *engine.Options) error {
	if found, err := r.room.take(options); found {
		return err
	}
	arg, ok := options.Value("CLAIM")
	if !ok {
		return engine.ErrSyntax
	}
	var err error
	r.claims = true
	r.minIdle, err = engine.IntAtLeast(arg, 0, "ERR min-idle-time must be a positive integer")
	return cmp.Or(r.onlyInGroup("CLAIM"), err)
}

func (r *streamRead) onlyInGroup(option string) error {
	if r.inGroup {
		return nil
	}
	return engine.Errorf("ERR The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
}

func parseStreamRead(c *engine.Call) (r streamRead, err error) {
	r = streamRead{inGroup: c.Spec().Is(command.Write)}
	r.Type, r.WakeOnDelete = keyspace.Stream, r.inGroup
	hasGroup, options := false, c.Options(1)
	for err == nil && (len(options.Rest) < 2 || !options.Flag("STREAMS")) {
		if arg, ok := options.Value("BLOCK"); ok {
			if c.InScript() && !recent(c) {
				return r, engine.Errorf("ERR %s command is not allowed with BLOCK option from scripts", c.Args[0])
			}
			r.blocks = true
			r.Timeout, err = c.TimeoutMillis(arg)
		} else if arg, ok := options.Value("COUNT"); ok {
			r.count, err = engine.Int(arg)
		} else if names, ok := options.Values("GROUP", 2); ok {
			hasGroup, r.group, r.consumer, err = true, names[0], names[1], r.onlyInGroup("GROUP")
		} else if options.Flag("NOACK") {
			r.noAck, err = true, r.onlyInGroup("NOACK")
		} else if recent(c) {
			err = r.takeRecentOption(&options)
		} else {
			err = engine.ErrSyntax
		}
	}
	switch half := len(options.Rest) / 2; {
	case err != nil:
	case len(options.Rest)%2 != 0:
		latest := '$'
		if r.inGroup {
			latest = '>'
		}
		err = engine.Errorf("ERR Unbalanced '%s' list of streams: for each stream key an ID or '%c' must be specified.", c.Spec().Name, latest)
	case r.room.maxCount > 0 && r.room.maxCount < r.count:
		err = engine.Error("ERR MAXCOUNT must be greater than or equal to COUNT")
	case r.inGroup && !hasGroup:
		err = engine.Error("ERR Missing GROUP option for XREADGROUP")
	default:
		r.Keys, r.ids = options.Rest[:half], options.Rest[half:]
	}
	return r, err
}

// streamCursor is one stream that a command reads, and what it finds there.
type streamCursor struct {
	key    []byte
	stream *stream.Stream // nil if there is none
	// after is the ID after which to read. In a group, the highest ID stands for ">".
	after   stream.ID
	entries iter.Seq[stream.Entry] // nil if the reply leaves this stream out
	n       int
	// claimed comes before entries. With CLAIM, each of both tells of its earlier deliveries.
	claimed  []reclaimed
	detailed bool
}

// open checks one key and its ID, and changes nothing.
func (r *streamRead) open(c *engine.Call, key, id []byte) (cursor streamCursor, err error) {
	lookup := engine.Read[*stream.Stream]
	if r.inGroup {
		lookup = engine.Write[*stream.Stream]
	}
	s, found, err := lookup(c, key)
	if err != nil && (r.inGroup || !c.Retrying()) {
		return cursor, err
	}
	cursor = streamCursor{key: key, stream: s}
	switch last := string(id) == "+" && recent(c); {
	case r.inGroup && (!found || s.Group(r.group) == nil):
		return cursor, engine.Errorf("NOGROUP No such key '%s' or consumer group '%s' in XREADGROUP with GROUP option", key, r.group)
	case r.inGroup && (string(id) == "$" || last):
		return cursor, engine.Errorf("ERR The %[1]s ID is meaningless in the context of XREADGROUP: you want to read the history of "+
			"this consumer by specifying a proper ID, or use the > ID to get new messages. The %[1]s ID would just return an empty result set.", id)
	case last:
		if found && s.Len() > 0 {
			cursor.after, _ = s.At(s.Len() - 1).ID.Previous()
		}
	case string(id) == ">" && !r.inGroup:
		return cursor, engine.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case string(id) == ">":
		cursor.after = stream.MaxID()
	case string(id) != "$":
		cursor.after, err = parseStreamID(id, 0)
		return cursor, err
	case found:
		cursor.after = s.LastID()
	}
	return cursor, nil
}

func (r *streamRead) read(c *engine.Call, cursor *streamCursor) {
	if !r.inGroup {
		cursor.entries, cursor.n = r.entriesAfter(cursor.stream, cursor.after, r.count)
		return
	}
	v := beginVisit(c, cursor.key, cursor.stream, r.group, r.consumer)
	if low, isHistory := cursor.after.Next(); isHistory {
		entries := v.redeliver(low, r.count, &r.room)
		cursor.entries, cursor.n = slices.Values(entries), len(entries)
	} else {
		r.readNew(v, cursor)
	}
	v.end()
}

func (r *streamRead) readNew(v *visit, cursor *streamCursor) {
	limit := r.count
	if cursor.detailed = r.claims; r.claims {
		var wait int64
		cursor.claimed, wait = v.reclaim(r.minIdle, limit, &r.room)
		const longest = 24 * time.Hour // and far from overflowing
		if after := time.Duration(min(wait, longest.Milliseconds())) * time.Millisecond; after > 0 {
			r.RetryAfter = min(cmp.Or(r.RetryAfter, after), after)
		}
		if limit > 0 {
			if limit -= int64(len(cursor.claimed)); limit == 0 {
				return
			}
		}
	}
	if cursor.entries, cursor.n = r.entriesAfter(cursor.stream, v.group.LastID(), limit); cursor.n > 0 {
		v.deliver(cursor.entries, r.noAck)
	}
}

// entriesAfter returns no iterator if there are no such entries.
func (r *streamRead) entriesAfter(s *stream.Stream, id stream.ID, limit int64) (iter.Seq[stream.Entry], int) {
	low, ok := id.Next()
	if !ok || s == nil {
		return nil, 0
	}
	entries, n := s.Range(low, stream.MaxID(), limit, ascending)
	switch fitting := r.room.fit(entries, n); fitting {
	case 0:
		return nil, 0
	case n:
		return entries, n
	default:
		return s.Range(low, stream.MaxID(), int64(fitting), ascending)
	}
}

func xread(c *engine.Call) error {
	r, err := parseStreamRead(c)
	if err != nil {
		return err
	}
	cursors := make([]streamCursor, len(r.Keys))
	for i, key := range r.Keys {
		if cursors[i], err = r.open(c, key, r.ids[i]); err != nil {
			return err
		}
	}
	var served []streamCursor
	for _, cursor := range cursors {
		if r.read(c, &cursor); cursor.entries != nil || len(cursor.claimed) > 0 {
			served = append(served, cursor)
		}
	}
	if r.inGroup && c.Stopped() {
		return nil // the stop replaces the reply
	}
	if len(served) > 0 {
		replyStreams(c.Reply, served)
		return nil
	}
	c.Reply.NullArray()
	if r.blocks {
		r.Retry = slices.Clone(c.Args)
		for i, cursor := range cursors {
			if string(r.ids[i]) == "$" {
				r.Retry[len(r.Retry)-len(cursors)+i] = streamIDArg(cursor.after)
			}
		}
		c.Block(r.Wait)
	}
	return nil
}

// replyStreams writes a map from key to entries, which in RESP2 is an array of pairs.
func replyStreams(w *resp.Writer, served []streamCursor) {
	if w.Protocol == resp.RESP3 {
		w.Map(len(served))
	} else {
		w.Array(len(served))
	}
	for _, cursor := range served {
		if w.Protocol != resp.RESP3 {
			w.Array(2)
		}
		if w.Bulk(cursor.key); cursor.detailed {
			cursor.replyDetailed(w)
		} else {
			replyEntries(w, cursor.entries, cursor.n)
		}
	}
}

func (cursor *streamCursor) replyDetailed(w *resp.Writer) {
	reply := func(entry reclaimed) {
		w.Array(4)
		replyIDAndFields(w, entry.Entry)
		w.Int(entry.idle)
		w.Int(entry.deliveries)
	}
	w.Array(len(cursor.claimed) + cursor.n)
	for _, entry := range cursor.claimed {
		reply(entry)
	}
	if cursor.n > 0 {
		for entry := range cursor.entries {
			reply(reclaimed{Entry: entry})
		}
	}
}
