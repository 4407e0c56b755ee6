package commands

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	defaultStreamBlockLen = 100
	// Unless it has a LIMIT, an approximate trim removes at most maxTrimmedBlocks
	// blocks and maxTrimmedEntries entries, as in Redis.
	maxTrimmedBlocks  = 100
	maxTrimmedEntries = 1_000_000
)

// streamBlockLen returns how many entries an approximate trim removes at a time.
func streamBlockLen(c *engine.Call) int64 {
	text, _ := c.Setting("stream-node-max-entries")
	if n, ok := resp.ParseInt([]byte(text)); ok && n > 0 {
		return n
	}
	return defaultStreamBlockLen
}

// trimming is the options that XADD and XTRIM share.
type trimming struct {
	byLength, byID, approximate, hasLimit bool
	maxLen, limit                         int64
	minID                                 stream.ID
}

// option reads the next option, if it is one of trimming's.
func (t *trimming) option(options *engine.Options) (found bool, err error) {
	if arg, ok := options.Value("LIMIT"); ok {
		t.hasLimit = true
		if t.limit, err = engine.Int(arg); t.limit < 0 {
			err = engine.Error("ERR The LIMIT argument must be >= 0.")
		}
		return true, err
	}
	threshold, byLength := options.Value("MAXLEN")
	if !byLength {
		if threshold, found = options.Value("MINID"); !found {
			return false, nil
		}
	}
	if t.byLength || t.byID {
		return true, engine.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	if mode := string(threshold); (mode == "~" || mode == "=") && options.More() {
		t.approximate, threshold, options.Rest = mode == "~", options.Rest[0], options.Rest[1:]
	}
	if t.byLength, t.byID = byLength, !byLength; t.byID {
		t.minID, err = parseStreamID(threshold, 0)
	} else if t.maxLen, err = engine.Int(threshold); t.maxLen < 0 {
		err = engine.Error("ERR The MAXLEN argument must be >= 0.")
	}
	return true, err
}

func (t *trimming) check(c *engine.Call) error {
	switch {
	case c.Replaying(): // Redis's own AOF keeps the LIMIT of a trim that it has made exact
		return nil
	case t.limit > 0 && !t.byLength && !t.byID:
		return engine.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case t.hasLimit && !t.approximate:
		return engine.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	}
	return nil
}

// trim returns the number of entries that it removed.
func (t *trimming) trim(c *engine.Call, s *stream.Stream) (n int) {
	if t.byLength {
		n = s.Len() - atMost(t.maxLen, s.Len())
	} else if t.byID {
		n = s.CountBelow(t.minID)
	}
	if t.approximate && n > 0 {
		blockLen, limit := streamBlockLen(c), t.limit
		if !t.hasLimit {
			limit = min(blockLen, maxTrimmedEntries/maxTrimmedBlocks) * maxTrimmedBlocks
		}
		if limit > 0 {
			n = atMost(limit, n)
		}
		n = s.WholeBlocks(n, blockLen)
	}
	s.Trim(n)
	return n
}

func xtrim(c *engine.Call) error {
	var t trimming
	for options := c.Options(2); options.More(); {
		if found, err := t.option(&options); err != nil || !found {
			return cmp.Or[error](err, engine.ErrSyntax)
		}
	}
	if !t.byLength && !t.byID && t.limit == 0 {
		return engine.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	}
	if err := t.check(c); err != nil {
		return err
	}
	key := c.Args[1]
	s, found, err := engine.Write[*stream.Stream](c, key)
	if !found {
		c.Reply.Int(0)
		return err
	}
	n := t.trim(c, s)
	if n > 0 {
		c.Changed(key, engine.ClassStream, "xtrim")
		c.Propagate(c.Args[0], key, []byte("MAXLEN"), engine.IntArg(int64(s.Len())))
	}
	c.Reply.Count(n)
	return nil
}
