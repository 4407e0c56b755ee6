package commands

import (
	"cmp"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

func streamDeduplicationCommands() []engine.Command {
	return []engine.Command{
		{Run: xcfgSet, Spec: command.Spec{
			Name: "xcfgset", Arity: -2, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "8.6.0", Syntax: "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]",
			Summary: "Sets for how long, and for how many entries of a producer, XADD recognises a repeat.",
		}},
		{Run: xidmpRecord, Spec: command.Spec{
			Name: "xidmprecord", Arity: 5, Flags: command.Write | command.DenyOOM | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "8.6.2", Syntax: "key producer token id",
			Summary: "Records which entry a producer's token has added. It is how the AOF stores XADD's IDMP.",
		}},
	}
}

const errEmptyToken engine.Error = "ERR the producer ID and the idempotent ID must not be empty"

// deduplication is XADD's option IDMP, or IDMPAUTO, which has no token.
type deduplication struct {
	given, automatic bool
	producer, token  []byte
}

func (d *deduplication) take(options *engine.Options) bool {
	if d.given {
		return false
	}
	if names, ok := options.Values("IDMP", 2); ok {
		*d = deduplication{given: true, producer: names[0], token: names[1]}
	} else if producer, ok := options.Value("IDMPAUTO"); ok {
		*d = deduplication{given: true, automatic: true, producer: producer}
	}
	return d.given
}

// complete checks the option, and gives IDMPAUTO its token.
func (d *deduplication) complete(c *engine.Call, id newEntryID, fields [][]byte) error {
	switch {
	case !d.given:
	case !id.autoMs && !c.Replaying():
		return engine.Error("ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	case len(d.producer) == 0 || !d.automatic && len(d.token) == 0:
		return errEmptyToken
	case d.automatic:
		sum := xxh3.Hash128(resp.AppendCommand(nil, fields...)).Bytes()
		d.token = sum[:]
	}
	return nil
}

// earlier returns the entry that this XADD repeats, if there is one.
func (d *deduplication) earlier(c *engine.Call, s *stream.Stream) (id stream.ID, found bool) {
	if !d.given || c.Replaying() {
		return id, false
	}
	return s.Receipt(d.producer, d.token, c.Now())
}

func (d *deduplication) remember(c *engine.Call, s *stream.Stream, id stream.ID) {
	if d.given {
		s.Remember(stream.Receipt{Producer: d.producer, Token: d.token, ID: id})
		c.Propagate([]byte("XIDMPRECORD"), c.Args[1], d.producer, d.token, streamIDArg(id))
	}
}

func xcfgSet(c *engine.Call) error {
	s, found, err := engine.Write[*stream.Stream](c, c.Args[1])
	if !found {
		return cmp.Or[error](err, engine.ErrNoSuchKey)
	}
	old, used := s.Retention()
	wanted, most := old, stream.MaxRetention()
	for options := c.Options(2); err == nil && (options.More() || len(c.Args) == 2); {
		if arg, ok := options.Value("IDMP-DURATION"); ok {
			if wanted.Seconds, err = engine.IntBetween(arg, 1, most.Seconds); err != nil {
				err = engine.Errorf("ERR invalid duration: it must be from 1 to %d seconds", most.Seconds)
			}
		} else if arg, ok := options.Value("IDMP-MAXSIZE"); !ok {
			err = engine.ErrSyntax
		} else if wanted.PerProducer, err = engine.IntBetween(arg, 1, most.PerProducer); err != nil {
			err = engine.Errorf("ERR invalid maxsize: it must be from 1 to %d", most.PerProducer)
		}
	}
	if err != nil {
		return err
	}
	if wanted != old || !used {
		s.SetRetention(wanted)
		c.Dirty()
	}
	c.Reply.OK()
	return nil
}

func xidmpRecord(c *engine.Call) error {
	d := deduplication{given: true, producer: c.Args[2], token: c.Args[3]}
	id, badID := parseStreamID(c.Args[4], 0)
	s, found, err := engine.Write[*stream.Stream](c, c.Args[1])
	switch {
	case !found:
		return cmp.Or[error](err, engine.ErrNoSuchKey)
	case badID != nil:
		return badID
	case len(d.producer) == 0 || len(d.token) == 0:
		return errEmptyToken
	case s.Get(id).Missing() && !c.Replaying(): // a receipt outlives its entry
		return engine.Error("ERR No such message in stream")
	}
	if other, found := d.earlier(c, s); found && other != id {
		return engine.Error("ERR IID already exists for this producer with a different stream ID")
	}
	d.remember(c, s, id)
	c.Dirty()
	c.Reply.OK()
	return nil
}
