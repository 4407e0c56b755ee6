package commands

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/level"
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
	// recent allows a policy.
	recent bool
	policy referencePolicy
}

// option reads the next option, if it is one of trimming's.
func (t *trimming) option(options *engine.Options) (found bool, err error) {
	if t.recent && t.policy.take(options) {
		return true, nil
	}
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

// excess returns how many entries are to go.
func (t *trimming) excess(c *engine.Call, s *stream.Stream) (n int) {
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
	return n
}

// trim removes the stream's first n entries, for the caller to propagate. ACKED may pass over
// some that are needed. The caller must then give the later ones, which are scattered, to deleteEach.
func (t *trimming) trim(c *engine.Call, s *stream.Stream) (n int, scattered []stream.ID) {
	switch n = t.excess(c, s); {
	case n == 0 || len(s.Groups()) == 0:
	case t.policy == deleteReferences:
		acknowledgeFirst(c, s, n)
	case t.policy == onlyAcknowledged:
		n, scattered = t.unneeded(s, n)
	}
	s.Trim(n)
	return n, scattered
}

// unneeded picks up to excess entries that no group needs: a run at the start, and others.
func (t *trimming) unneeded(s *stream.Stream, excess int) (run int, scattered []stream.ID) {
	end := s.Len()
	if t.byID || t.approximate {
		end = excess
	}
	for i := 0; i < end && run+len(scattered) < excess; i++ {
		switch id := s.At(i).ID; {
		case s.Unread(id):
			return run, scattered
		case s.Needed(id):
		case i == run:
			run++
		default:
			scattered = append(scattered, id)
		}
	}
	return run, scattered
}

func deleteEach(c *engine.Call, s *stream.Stream, ids []stream.ID) {
	for _, id := range ids {
		s.Delete(id)
	}
	propagateIDs(c, ids, []byte("XDEL"), c.Args[1])
}

// acknowledgeFirst has every group forget the stream's first n entries.
func acknowledgeFirst(c *engine.Call, s *stream.Stream, n int) {
	last := s.At(n - 1).ID
	for _, g := range s.Groups() {
		var ids []stream.ID
		for p := range g.PendingFrom(s.FirstID()) {
			if last.Less(p.ID) {
				break
			}
			ids = append(ids, p.ID)
		}
		for _, id := range ids {
			s.MutableGroup([]byte(g.Name)).Acknowledge(id)
		}
		propagateIDs(c, ids, []byte("XACK"), c.Args[1], []byte(g.Name))
	}
}

func parseTrim(options engine.Options, recent bool) (t trimming, err error) {
	for t.recent = recent; options.More(); {
		if found, err := t.option(&options); err != nil || !found {
			return t, cmp.Or[error](err, engine.ErrSyntax)
		}
	}
	return t, nil
}

func levelOfTrim(args [][]byte) level.Level {
	t, _ := parseTrim(engine.Options{Rest: args[min(2, len(args)):]}, true)
	return secondIf(t.policy != noPolicy)
}

func xtrim(c *engine.Call) error {
	t, err := parseTrim(c.Options(2), recent(c))
	if err != nil {
		return err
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
	n, scattered := t.trim(c, s)
	if n > 0 {
		c.Propagate(c.Args[0], key, []byte("MAXLEN"), engine.IntArg(int64(s.Len())))
	}
	deleteEach(c, s, scattered)
	if n += len(scattered); n > 0 {
		c.Changed(key, engine.ClassStream, "xtrim")
	}
	c.Reply.Count(n)
	return nil
}
