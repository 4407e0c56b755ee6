package commands

import (
	"errors"
	"math"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/value"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

func dumpCommands() []engine.Command {
	return []engine.Command{
		{Run: dumpKey, Spec: command.Spec{
			Name: "dump", Arity: 2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeneric, Since: "2.6.0", Syntax: "key",
			Summary: "Returns a value in the binary form that RESTORE takes, here or in Redis.",
		}},
		{Run: restoreKey, Spec: command.Spec{
			Name: "restore", Arity: -4, Flags: command.Write | command.DenyOOM, Categories: command.CategoryDangerous,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update)},
			Group: command.GroupGeneric, Since: "2.6.0",
			Syntax:  "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
			Summary: "Creates a key from what DUMP returned.",
		}},
	}
}

func dumpKey(c *engine.Call) error {
	entry, found := c.Get(c.Args[1])
	if !found || c.Reply.Discard {
		c.Reply.Null()
		return nil
	}
	payload, err := rdb.AppendDump(nil, entry.Export())
	if err == nil {
		c.Reply.Bulk(payload)
	}
	return err
}

type restoreOptions struct {
	replace, absolute bool
	use               eviction.Use
}

func parseRestoreOptions(c *engine.Call) (o restoreOptions, err error) {
	idle, frequency := int64(0), int64(eviction.NewUse.Count)
	var hasIdle, hasFrequency bool
	for options := c.Options(4); options.More() && err == nil; {
		if options.Flag("REPLACE") {
			o.replace = true
		} else if options.Flag("ABSTTL") {
			o.absolute = true
		} else if arg, ok := options.Value("IDLETIME"); ok {
			if hasIdle = true; hasFrequency {
				return o, engine.ErrSyntax
			}
			idle, err = engine.Int(arg)
		} else if arg, ok := options.Value("FREQ"); ok && !hasIdle {
			hasFrequency = true
			frequency, err = engine.Int(arg)
		} else {
			err = engine.ErrSyntax
		}
		if idle < 0 {
			err = engine.Error("ERR Invalid IDLETIME value, must be >= 0")
		} else if frequency < 0 || frequency > math.MaxUint8 {
			err = engine.Error("ERR Invalid FREQ value, must be >= 0 and <= 255")
		}
	}
	o.use = eviction.Use{Idle: time.Duration(min(idle, math.MaxInt32)) * time.Second, Count: uint8(frequency)}
	return o, err
}

func (o restoreOptions) deadline(c *engine.Call) (int64, error) {
	ttl, err := engine.Int(c.Args[2])
	switch {
	case err != nil:
		return 0, err
	case ttl < 0:
		return 0, engine.Error("ERR Invalid TTL value, must be >= 0")
	case ttl == 0 || o.absolute:
		return ttl, nil
	case ttl > math.MaxInt64-c.Now():
		return 0, engine.Error("ERR invalid expire time in 'restore' command")
	}
	return c.Now() + ttl, nil
}

const errBadPayload engine.Error = "ERR Bad data format"

// isTooNew reports whether a payload is of a version that the level does not read.
func isTooNew(c *engine.Call, payload []byte) bool { return !recent(c) && rdb.IsAfterRedis74(payload) }

func parsePayload(c *engine.Call) (keyspace.Entry, error) {
	if isTooNew(c, c.Args[3]) {
		return keyspace.Entry{}, rdb.ErrPayload
	}
	parsed, err := rdb.ParseDumpWithin(c.Args[3], c.Room()/2) // the value is parsed, and then built
	switch {
	case errors.Is(err, rdb.ErrPayload):
		return keyspace.Entry{}, err
	case rdb.IsTimedHash(c.Args[3]) && !recent(c):
		return keyspace.Entry{}, errBadPayload
	case errors.Is(err, rdb.ErrTooLarge):
		return keyspace.Entry{}, engine.ErrCeiling
	case err != nil:
		return keyspace.Entry{}, errBadPayload
	}
	entry := value.Import(parsed, c.Seed())
	if int64(len(entry.String)) > c.MaxStringBytes() { // it may have been compressed
		return keyspace.Entry{}, engine.ErrTooLong
	}
	return entry, nil
}

func restoreKey(c *engine.Call) error {
	key := c.Args[1]
	options, err := parseRestoreOptions(c)
	if err != nil {
		return err
	}
	_, taken := c.Peek(key)
	if taken && !options.replace {
		return engine.Error("BUSYKEY Target key name already exists.")
	}
	deadline, err := options.deadline(c)
	if err != nil {
		return err
	}
	entry, err := parsePayload(c)
	if err != nil {
		return err
	}
	c.Reply.OK()
	if deadline != 0 && c.Past(deadline) {
		if taken {
			deleteAsDel(c, key)
		}
		return nil
	}
	entry.Deadline = deadline
	c.Delete(key)
	c.Set(key, entry)
	c.SetUse(key, options.use)
	c.Changed(key, engine.ClassGeneric, "restore")
	if c.Loading() {
		return nil
	}
	return propagateRestored(c, key, entry)
}

// propagateRestored does not pass the client's payload on, since that may be newer
// than Redis 7.0 reads. Ours lacks the active times of a stream's consumers, so a
// stream goes as the commands that a rewrite would give it.
func propagateRestored(c *engine.Call, key []byte, entry keyspace.Entry) error {
	restored := entry.Export()
	if _, isStream := restored.(dataset.Stream); !isStream {
		payload, err := rdb.AppendDump(nil, restored)
		if err == nil {
			c.Propagate([]byte("RESTORE"), key, engine.IntArg(entry.Deadline), payload, []byte("REPLACE"), []byte("ABSTTL"))
		}
		return err
	}
	c.Propagate([]byte("DEL"), key)
	err := propagateValue(c, key, restored)
	if entry.Deadline != 0 {
		c.Propagate([]byte("PEXPIREAT"), key, engine.IntArg(entry.Deadline))
	}
	return err
}
