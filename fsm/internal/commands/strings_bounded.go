package commands

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/longdouble"
	"github.com/holdfast-kv/holdfast/resp"
)

// boundedIncrement is the arguments of INCREX. It reckons integers as long doubles too, which
// hold them exactly, and also any sum of two that is near enough to a bound to matter.
type boundedIncrement struct {
	isFloat          bool
	by, lower, upper *longdouble.Number
	saturate         bool
	lifetime
	// onlyFirstDeadline is ENX.
	onlyFirstDeadline bool
}

func parseBoundedIncrement(options engine.Options) (b boundedIncrement, err error) {
	var byInt, byFloat, lower, upper []byte
	once := func(keyword string, into *[]byte) (found bool) {
		if *into == nil {
			*into, found = options.Value(keyword)
		}
		return found
	}
	for options.More() {
		switch {
		case once("BYINT", &byInt), once("BYFLOAT", &byFloat), once("LBOUND", &lower), once("UBOUND", &upper):
		case options.Flag("SATURATE"):
			b.saturate = true
		case options.Flag("ENX"):
			b.onlyFirstDeadline = true
		case !b.take(&options, "PERSIST"):
			return b, engine.ErrSyntax
		}
	}
	if byInt != nil && byFloat != nil || b.onlyFirstDeadline && b.amount == nil {
		return b, engine.ErrSyntax
	}
	by := byInt
	b.by, b.lower, b.upper = longdouble.FromInt(1), longdouble.FromInt(math.MinInt64), longdouble.FromInt(math.MaxInt64)
	if b.isFloat = byFloat != nil; b.isFloat {
		by, b.lower, b.upper = byFloat, longdouble.Largest(true), longdouble.Largest(false)
	}
	for _, given := range []struct {
		text []byte
		into **longdouble.Number
	}{{by, &b.by}, {lower, &b.lower}, {upper, &b.upper}} {
		if given.text != nil {
			if *given.into, err = b.number(given.text); err != nil {
				return b, err
			}
		}
	}
	if b.lower.Compare(b.upper) > 0 {
		return b, engine.Error("ERR LBOUND can't be greater than UBOUND")
	}
	return b, nil
}

func (b *boundedIncrement) number(text []byte) (*longdouble.Number, error) {
	if !b.isFloat {
		n, err := engine.Int(text)
		return longdouble.FromInt(n), err
	}
	switch n, ok := longdouble.Parse(text); {
	case !ok:
		return nil, engine.ErrNotFloat
	case n.IsInf():
		return nil, errNotFinite
	default:
		return n, nil
	}
}

// apply returns the new value and how far it is from the old, or nil if it is out of bounds.
func (b *boundedIncrement) apply(old *longdouble.Number) (sum, applied *longdouble.Number, err error) {
	switch sum = old.Plus(b.by); {
	case sum.Compare(b.lower) < 0:
		sum = b.lower
	case sum.Compare(b.upper) > 0:
		sum = b.upper
	default:
		return sum, b.by, nil
	}
	if !b.saturate {
		return nil, nil, nil
	}
	if applied = sum.Plus(old.Negated()); applied.IsInf() {
		return nil, nil, errNotFinite
	}
	if _, fits := resp.ParseInt(applied.Text()); !fits && !b.isFloat {
		return nil, nil, errOverflow
	}
	return sum, applied, nil
}

func (b *boundedIncrement) reply(w *resp.Writer, numbers ...*longdouble.Number) {
	w.Array(len(numbers))
	for _, n := range numbers {
		switch text := n.Text(); {
		case !b.isFloat:
			whole, _ := resp.ParseInt(text)
			w.Int(whole)
		case w.Protocol == resp.RESP3:
			w.Raw(append(append([]byte{','}, text...), "\r\n"...))
		default:
			w.Bulk(text)
		}
	}
}

func incrEx(c *engine.Call) error {
	b, err := parseBoundedIncrement(c.Options(2))
	if err != nil {
		return err
	}
	deadline, err := b.deadline(c)
	if err != nil {
		return err
	}
	key, old := c.Args[1], new(longdouble.Number)
	entry, found, err := c.GetString(key)
	if found {
		old, err = b.number(entry.String)
	}
	if err != nil {
		return err
	}
	sum, applied, err := b.apply(old)
	if sum == nil {
		b.reply(c.Reply, old, new(longdouble.Number))
		return err
	}
	text, event := sum.Text(), "incrby"
	if b.isFloat {
		event = "incrbyfloat"
	}
	c.SetString(key, text, entry.Deadline)
	c.Changed(key, engine.ClassString, event)
	c.Propagate([]byte("SET"), key, text, []byte("KEEPTTL"))
	switch {
	case deadline != 0 && (entry.Deadline == 0 || !b.onlyFirstDeadline):
		changeDeadline(c, key, deadline)
	case b.keyword == "PERSIST" && entry.Deadline != 0:
		removeDeadline(c, key)
	}
	b.reply(c.Reply, sum, applied)
	return nil
}
