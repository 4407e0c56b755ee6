package commands

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/lcs"
)

// lcsBytesPerCell is what Redis charges against proto-max-bulk-len for each pair
// of positions. Far less memory is used here, but the same limit bounds the time.
const lcsBytesPerCell = 4

type lcsOptions struct {
	onlyLength, positions, withMatchLength bool
	minMatchLength                         int64
}

func parseLCSOptions(options engine.Options) (o lcsOptions, err error) {
	for options.More() && err == nil {
		switch arg, hasMinimum := options.Value("MINMATCHLEN"); {
		case hasMinimum:
			o.minMatchLength, err = engine.Int(arg)
		case options.Flag("LEN"):
			o.onlyLength = true
		case options.Flag("IDX"):
			o.positions = true
		case options.Flag("WITHMATCHLEN"):
			o.withMatchLength = true
		default:
			err = engine.ErrSyntax
		}
	}
	if err == nil && o.onlyLength && o.positions {
		err = engine.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, err
}

func commonSubsequence(c *engine.Call) error {
	a, _ := c.Get(c.Args[1])
	b, _ := c.Get(c.Args[2])
	if a.Object != nil || b.Object != nil {
		return engine.Error("ERR The specified keys must contain string values")
	}
	options, err := parseLCSOptions(c.Options(3))
	if err != nil {
		return err
	}
	if int64(len(a.String)+1) > c.MaxStringBytes()/lcsBytesPerCell/int64(len(b.String)+1) {
		return engine.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	if c.Reply.Discard {
		return nil
	}

	switch matches, length := lcs.Find(a.String, b.String); {
	case options.onlyLength:
		c.Reply.Count(length)
	case options.positions:
		options.replyWithPositions(c, matches, length)
	default:
		text := make([]byte, 0, length)
		for _, match := range slices.Backward(matches) {
			text = append(text, a.String[match.A:][:match.Len]...)
		}
		c.Reply.Bulk(text)
	}
	return nil
}

func (o lcsOptions) replyWithPositions(c *engine.Call, matches []lcs.Match, length int) {
	matches = slices.DeleteFunc(matches, func(m lcs.Match) bool { return int64(m.Len) < o.minMatchLength })
	c.Reply.Map(2)
	c.Reply.BulkString("matches")
	c.Reply.Array(len(matches))
	for _, match := range matches {
		if o.withMatchLength {
			c.Reply.Array(3)
		} else {
			c.Reply.Array(2)
		}
		for _, start := range [...]int{match.A, match.B} {
			c.Reply.Array(2)
			c.Reply.Count(start)
			c.Reply.Count(start + match.Len - 1)
		}
		if o.withMatchLength {
			c.Reply.Count(match.Len)
		}
	}
	c.Reply.BulkString("len")
	c.Reply.Count(length)
}
