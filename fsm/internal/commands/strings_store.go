package commands

import (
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
	presence   presence
	comparison comparison
	get        bool
	lifetime
}

func parseSetOptions(options engine.Options, recent bool) (o setOptions, err error) {
	for options.More() {
		switch {
		case !o.comparison.given && o.presence.take(&options, "NX", "XX"):
		case recent && o.presence == presence{} && o.comparison.take(&options):
		case options.Flag("GET"):
			o.get = true
		case !o.take(&options, "KEEPTTL"):
			return o, engine.ErrSyntax
		}
	}
	return o, nil
}

func levelOfSet(args [][]byte) level.Level {
	if len(args) <= 4 {
		return level.First
	}
	options, err := parseSetOptions(engine.Options{Rest: args[3:]}, true)
	return secondIf(err == nil && options.comparison.given)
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
	options, err := parseSetOptions(c.Options(3), recent(c))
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
	if (o.get || o.comparison.given) && old.Object != nil {
		return engine.ErrWrongType
	}
	allowed, err := o.comparison.allows(old.String, found)
	switch allowed = allowed && o.presence.allows(found); {
	case err != nil:
		return err
	case o.get:
		bulkOrNull(c, old.String, found)
	case allowed:
		c.Reply.OK()
	default:
		c.Reply.Null()
	}
	if allowed {
		o.store(c, key, text, deadline, old.Deadline)
	}
	return nil
}

// store writes a string with the deadline that the option gave, or with the old one if it is KEEPTTL.
func (l *lifetime) store(c *engine.Call, key, text []byte, deadline, old int64) {
	switch {
	case deadline != 0:
		storeString(c, key, text, deadline)
		c.Notify(key, engine.ClassGeneric, "expire")
		c.Propagate([]byte("SET"), key, text, []byte("PXAT"), engine.IntArg(deadline))
	case l.keyword == "KEEPTTL":
		storeString(c, key, text, old)
		c.Propagate([]byte("SET"), key, text, []byte("KEEPTTL"))
	default:
		storeString(c, key, text, 0)
		c.Propagate([]byte("SET"), key, text)
	}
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

func msetEx(c *engine.Call) error {
	count, err := engine.IntAtLeast(c.Args[1], 1, "ERR invalid numkeys value")
	if err != nil {
		return err
	}
	if count > int64(len(c.Args)-2)/2 {
		return engine.Error("ERR wrong number of key-value pairs")
	}
	var condition presence
	var life lifetime
	pairs := slices.Chunk(c.Args[2:2+2*count], 2)
	for options := c.Options(2 + 2*int(count)); options.More(); {
		if !condition.take(&options, "NX", "XX") && !life.take(&options, "KEEPTTL") {
			return engine.ErrSyntax
		}
	}
	deadline, err := life.deadline(c)
	if err != nil {
		return err
	}
	for pair := range pairs {
		if !condition.allows(keyExists(c, pair[0])) {
			c.Reply.Flag(false)
			return nil
		}
	}
	for pair := range pairs {
		old, _ := c.Get(pair[0])
		life.store(c, pair[0], pair[1], deadline, old.Deadline)
	}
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
