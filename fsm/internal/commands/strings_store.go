package commands

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// lifetime is the option of SET or GETEX that decides the key's deadline.
type lifetime struct {
	// keyword is empty if there is no such option.
	keyword string
	// amount is nil for KEEPTTL and PERSIST.
	amount []byte
	scale  timeScale
}

// take reads the next option if it is EX, PX, EXAT, PXAT or the bare keyword. One
// of them may be repeated, but not joined by another.
func (l *lifetime) take(options *engine.Options, bare string) bool {
	allowed := func(keyword string) bool { return l.keyword == "" || l.keyword == keyword }
	if allowed(bare) && options.Flag(bare) {
		l.keyword = bare
		return true
	}
	for scale, keyword := range [...]string{inSeconds: "EX", inMillis: "PX", atSeconds: "EXAT", atMillis: "PXAT"} {
		if !allowed(keyword) {
			continue
		}
		if amount, ok := options.Value(keyword); ok {
			*l = lifetime{keyword, amount, timeScale(scale)}
			return true
		}
	}
	return false
}

// deadline returns the deadline that the option gives, or 0.
func (l *lifetime) deadline(c *engine.Call) (int64, error) {
	if l.amount == nil {
		return 0, nil
	}
	return l.scale.deadline(c, l.amount, 1)
}

type setOptions struct {
	ifMissing, ifExists, get bool
	// ifEqual says that the key must hold the string expected.
	ifEqual  bool
	expected []byte
	lifetime
}

func parseSetOptions(options engine.Options, at level.Level) (o setOptions, err error) {
	for options.More() {
		switch {
		case !o.ifExists && !o.ifEqual && options.Flag("NX"):
			o.ifMissing = true
		case !o.ifMissing && !o.ifEqual && options.Flag("XX"):
			o.ifExists = true
		case at >= level.Second && o.takeComparison(&options):
		case options.Flag("GET"):
			o.get = true
		case !o.take(&options, "KEEPTTL"):
			return o, engine.ErrSyntax
		}
	}
	return o, nil
}

// takeComparison reads the next option if it is IFEQ, and no other condition came before.
func (o *setOptions) takeComparison(options *engine.Options) bool {
	if o.ifMissing || o.ifExists || o.ifEqual {
		return false
	}
	o.expected, o.ifEqual = options.Value("IFEQ")
	return o.ifEqual
}

func levelOfSet(args [][]byte) level.Level {
	if len(args) > 4 {
		if options, err := parseSetOptions(engine.Options{Rest: args[3:]}, level.Max); err == nil && options.ifEqual {
			return level.Second
		}
	}
	return level.First
}

// keysOfSet asks for the right to read the key only if the old value is wanted.
func keysOfSet(args [][]byte) []command.KeyRef {
	if slices.ContainsFunc(args[min(3, len(args)):], func(arg []byte) bool { return engine.Is(arg, "GET") }) {
		return []command.KeyRef{{Index: 1, Flags: command.RW | command.Access | command.Update}}
	}
	return []command.KeyRef{{Index: 1, Flags: command.OW | command.Update}}
}

func setString(c *engine.Call) error {
	if len(c.Args) == 3 {
		storeString(c, c.Args[1], c.Args[2], 0)
		c.Reply.OK()
		return nil
	}
	options, err := parseSetOptions(c.Options(3), c.Level())
	if err != nil {
		return err
	}
	return options.run(c, c.Args[2])
}

func setExpiring(scale timeScale) func(*engine.Call) error {
	return func(c *engine.Call) error {
		return setOptions{lifetime: lifetime{amount: c.Args[2], scale: scale}}.run(c, c.Args[3])
	}
}

func getSet(c *engine.Call) error { return setOptions{get: true}.run(c, c.Args[2]) }

// run is SET with these options.
func (o setOptions) run(c *engine.Call, text []byte) error {
	key := c.Args[1]
	deadline, err := o.deadline(c)
	if err != nil {
		return err
	}
	if o.get {
		c.CountReads()
	}
	old, found := c.Get(key)
	refused := o.ifMissing && found || o.ifExists && !found || o.ifEqual && !(found && bytes.Equal(old.String, o.expected))
	switch {
	case (o.get || o.ifEqual) && old.Object != nil:
		return engine.ErrWrongType
	case o.get:
		bulkOrNull(c, old.String, found)
	case refused:
		c.Reply.Null()
	default:
		c.Reply.OK()
	}

	switch {
	case refused:
	case deadline != 0:
		storeString(c, key, text, deadline)
		c.Notify(key, engine.ClassGeneric, "expire")
		c.Propagate([]byte("SET"), key, text, []byte("PXAT"), engine.IntArg(deadline))
	case o.keyword == "KEEPTTL":
		storeString(c, key, text, old.Deadline)
		c.Propagate([]byte("SET"), key, text, []byte("KEEPTTL"))
	default:
		storeString(c, key, text, 0)
		c.Propagate([]byte("SET"), key, text)
	}
	return nil
}

func deleteIfEqual(c *engine.Call) error {
	key := c.Args[1]
	entry, found, err := c.GetString(key)
	if err != nil {
		return err
	}
	equal := found && bytes.Equal(entry.String, c.Args[2])
	if equal {
		c.Delete(key)
		c.Changed(key, engine.ClassGeneric, "del")
		c.Propagate([]byte("DEL"), key)
	}
	c.Reply.Flag(equal)
	return nil
}

func storeString(c *engine.Call, key, text []byte, deadline int64) {
	c.SetString(key, text, deadline)
	c.Changed(key, engine.ClassString, "set")
}

func mset(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return c.WrongArity()
	}
	storePairs(c)
	c.Reply.OK()
	return nil
}

func msetNX(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return c.WrongArity()
	}
	for pair := range slices.Chunk(c.Args[1:], 2) {
		if _, found := c.Get(pair[0]); found {
			c.Reply.Flag(false)
			return nil
		}
	}
	storePairs(c)
	c.Reply.Flag(true)
	return nil
}

func storePairs(c *engine.Call) {
	for pair := range slices.Chunk(c.Args[1:], 2) {
		storeString(c, pair[0], pair[1], 0)
	}
}

func getEx(c *engine.Call) error {
	var life lifetime
	for options := c.Options(2); options.More(); {
		if !life.take(&options, "PERSIST") {
			return engine.ErrSyntax
		}
	}
	entry, found, err := replyWithString(c)
	if !found {
		return err
	}
	switch deadline, err := life.deadline(c); {
	case err != nil:
		return err
	case deadline != 0:
		changeDeadline(c, c.Args[1], deadline)
	case life.keyword == "PERSIST" && entry.Deadline != 0:
		removeDeadline(c, c.Args[1])
	}
	return nil
}
