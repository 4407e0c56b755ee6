package commands

import (
	"bytes"
	"cmp"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func streamCommands() []engine.Command {
	return []engine.Command{
		{Run: xadd, Spec: command.Spec{
			Name: "xadd", Arity: -5, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "5.0.0",
			Syntax:  "key [NOMKSTREAM] [KEEPREF|DELREF|ACKED] [IDMPAUTO producer|IDMP producer token] [MAXLEN|MINID [=|~] threshold [LIMIT count]] *|id field value [field value ...]",
			Summary: "Appends an entry to a stream, and may trim the stream. The options from KEEPREF to IDMP need level 2.",
		}},
		{Run: xtrim, Spec: command.Spec{
			Name: "xtrim", Arity: -4, Flags: command.Write, OptionLevel: levelOfTrim,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key MAXLEN|MINID [=|~] threshold [LIMIT count] [KEEPREF|DELREF|ACKED]",
			Summary: "Removes a stream's oldest entries.",
		}},
		{Run: xdel, Spec: command.Spec{
			Name: "xdel", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key id [id ...]",
			Summary: "Removes entries from a stream by ID.",
		}},
		{Run: xsetid, Spec: command.Spec{
			Name: "xsetid", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "5.0.0",
			Syntax:  "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]",
			Summary: "Sets a stream's last ID and its counters.",
		}},
		{Run: replyLen[*stream.Stream], Spec: command.Spec{
			Name: "xlen", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key",
			Summary: "Counts a stream's entries.",
		}},
		{Run: xrange(ascending), Spec: command.Spec{
			Name: "xrange", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key start end [COUNT count]",
			Summary: "Reads the entries between two IDs.",
		}},
		{Run: xrange(descending), Spec: command.Spec{
			Name: "xrevrange", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupStream, Since: "5.0.0", Syntax: "key end start [COUNT count]",
			Summary: "Reads the entries between two IDs, newest first.",
		}},
	}
}

// newEntryID is the ID that XADD is given, in which * leaves a part to the stream.
type newEntryID struct {
	stream.ID
	autoMs, autoSeq bool
}

func parseNewEntryID(arg []byte) (id newEntryID, err error) {
	if string(arg) == "*" {
		return newEntryID{autoMs: true, autoSeq: true}, nil
	}
	if arg, id.autoSeq = bytes.CutSuffix(arg, []byte("-*")); id.autoSeq && bytes.ContainsRune(arg, '-') {
		return id, errStreamID
	}
	id.ID, err = parseStreamID(arg, 0)
	return id, err
}

func (id newEntryID) after(last stream.ID, now int64) (stream.ID, error) {
	next, ok := last.Next()
	switch {
	case !ok:
		return last, engine.Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	case id.autoMs && uint64(now) > last.Ms:
		return stream.ID{Ms: uint64(now)}, nil
	case id.autoMs, id.autoSeq && id.Ms == next.Ms:
		return next, nil
	case last.Less(id.ID):
		return id.ID, nil
	}
	return last, engine.Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
}

// addition is the arguments of XADD.
type addition struct {
	trimming
	mustExist bool
	once      deduplication
	id        newEntryID
	fields    [][]byte
}

// takeOptions reads those that come before the ID.
func (a *addition) takeOptions(options *engine.Options) (err error) {
	for more := true; more && err == nil; {
		if options.Flag("NOMKSTREAM") {
			a.mustExist = true
		} else if !a.recent || !a.once.take(options) {
			more, err = a.option(options)
		}
	}
	return err
}

func parseAddition(c *engine.Call) (a addition, err error) {
	options := c.Options(2)
	a.recent = recent(c)
	err = a.takeOptions(&options)
	if err == nil && options.More() {
		a.id, err = parseNewEntryID(options.Rest[0])
		a.fields = options.Rest[1:]
	}
	switch err = cmp.Or(err, a.check(c)); {
	case err != nil:
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		err = c.WrongArity()
	case a.id == newEntryID{}:
		err = engine.Error("ERR The ID specified in XADD must be greater than 0-0")
	default:
		err = a.once.complete(c, a.id, a.fields)
	}
	return a, err
}

func xadd(c *engine.Call) error {
	a, err := parseAddition(c)
	if err != nil {
		return err
	}
	key := c.Args[1]
	s, found, err := engine.Write[*stream.Stream](c, key)
	if !found {
		if err != nil || a.mustExist {
			c.Reply.Null()
			return err
		}
		s = new(stream.Stream)
	}
	if id, repeated := a.once.earlier(c, s); repeated {
		replyStreamID(c.Reply, id)
		return nil
	}
	id, err := a.id.after(s.LastID(), c.Now())
	if err != nil {
		return err
	}
	if !found {
		c.SetObject(key, s, 0)
	}
	s.Add(id, a.fields)
	c.Changed(key, engine.ClassStream, "xadd")

	effect, idArg := append(make([][]byte, 0, 16), c.Args[:2]...), streamIDArg(id)
	trimmed, scattered := a.trim(c, s)
	if trimmed+len(scattered) > 0 {
		c.Notify(key, engine.ClassStream, "xtrim")
	}
	if trimmed > 0 {
		effect = append(effect, []byte("MAXLEN"), engine.IntArg(int64(s.Len())))
	}
	c.Propagate(append(append(effect, idArg), a.fields...)...)
	deleteEach(c, s, scattered)
	a.once.remember(c, s, id)
	c.Reply.Bulk(idArg)
	return nil
}

func xdel(c *engine.Call) error {
	s, found, err := engine.Write[*stream.Stream](c, c.Args[1])
	if !found {
		c.Reply.Int(0)
		return err
	}
	ids, err := parseStreamIDs(c.Args[2:])
	if err != nil {
		return err
	}
	before := s.Len()
	for _, id := range ids {
		s.Delete(id)
	}
	if s.Len() < before {
		c.Changed(c.Args[1], engine.ClassStream, "xdel")
	}
	c.Reply.Count(before - s.Len())
	return nil
}

func parseSetID(c *engine.Call) (lastID, maxDeletedID stream.ID, added int64, err error) {
	added = stream.Unknown
	lastID, err = parseStreamID(c.Args[2], 0)
	for options := c.Options(3); err == nil && options.More(); {
		if arg, ok := options.Value("ENTRIESADDED"); ok {
			if added, err = engine.Int(arg); added < 0 {
				err = engine.Error("ERR entries_added must be positive")
			}
		} else if arg, ok := options.Value("MAXDELETEDID"); ok {
			if maxDeletedID, err = parseStreamID(arg, 0); lastID.Less(maxDeletedID) {
				err = engine.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		} else {
			err = engine.ErrSyntax
		}
	}
	return lastID, maxDeletedID, added, err
}

func xsetid(c *engine.Call) error {
	lastID, maxDeletedID, added, err := parseSetID(c)
	if err != nil {
		return err
	}
	s, found, err := engine.Write[*stream.Stream](c, c.Args[1])
	switch {
	case !found:
		return cmp.Or[error](err, engine.ErrNoSuchKey)
	case lastID.Less(s.MaxDeletedID()):
		return engine.Error("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id")
	case s.Len() > 0 && lastID.Less(s.At(s.Len()-1).ID):
		return engine.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	case added != stream.Unknown && added < int64(s.Len()):
		return engine.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	s.SetLastID(lastID)
	if added != stream.Unknown {
		s.SetEntriesAdded(added)
	}
	if !maxDeletedID.IsZero() {
		s.SetMaxDeletedID(maxDeletedID)
	}
	streamAdministered(c, c.Args[1], "xsetid")
	c.Reply.OK()
	return nil
}

// streamAdministered reports a change that leaves a stream's entries alone. As
// in Redis, it spoils no watch and wakes no blocked client.
func streamAdministered(c *engine.Call, key []byte, event string) {
	c.Dirty()
	c.Notify(key, engine.ClassStream, event)
}

func xrange(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		start, end := c.Args[2], c.Args[3]
		if reverse {
			start, end = end, start
		}
		low, high, err := parseInterval(start, end)
		count := int64(math.MaxInt64)
		for options := c.Options(4); err == nil && options.More(); {
			arg, ok := options.Value("COUNT")
			if !ok {
				return engine.ErrSyntax
			}
			count, err = engine.Int(arg)
		}
		if err != nil {
			return err
		}
		s, found, err := engine.Read[*stream.Stream](c, c.Args[1])
		switch {
		case !found:
			c.Reply.Array(0)
		case count <= 0:
			c.Reply.NullArray()
		default:
			entries, n := s.Range(low, high, count, reverse)
			if err = c.Spend(combineSteps * int64(n)); err == nil {
				replyEntries(c.Reply, entries, n)
			}
		}
		return err
	}
}

func replyEntry(w *resp.Writer, entry stream.Entry) {
	w.Array(2)
	replyIDAndFields(w, entry)
}

func replyIDAndFields(w *resp.Writer, entry stream.Entry) {
	replyStreamID(w, entry.ID)
	if entry.Missing() {
		w.NullArray()
		return
	}
	fields := entry.AppendFields(make([][]byte, 0, 16))
	w.Array(len(fields))
	for _, field := range fields {
		w.Bulk(field)
	}
}

func replyEntries(w *resp.Writer, entries iter.Seq[stream.Entry], n int) {
	w.Array(n)
	for entry := range entries {
		if w.Discard {
			break
		}
		replyEntry(w, entry)
	}
}
