package commands

import (
	"cmp"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

func streamClaimCommands() []engine.Command {
	return []engine.Command{
		{Run: xclaim, Spec: command.Spec{
			Name: "xclaim", Arity: -6, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupStream, Since: "5.0.0",
			Syntax:  "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID lastid]",
			Summary: "Hands given pending entries to another consumer.",
		}},
		{Run: xautoclaim, Spec: command.Spec{
			Name: "xautoclaim", Arity: -6, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupStream, Since: "6.2.0",
			Syntax:  "key group consumer min-idle-time start [COUNT count] [JUSTID]",
			Summary: "Hands a consumer the pending entries that have been idle too long.",
		}},
	}
}

// claim is the terms on which XCLAIM and XAUTOCLAIM take entries.
type claim struct {
	minIdle, deliveryTime int64
	// deliveryCount is negative to go on from each entry's own.
	deliveryCount int64
	force, justID bool
	lastID        stream.ID
	// taken is the outcome.
	taken []stream.Entry
}

func claimInt(c *engine.Call, arg []byte, what string) (int64, error) {
	if n, ok := resp.ParseInt(arg); ok {
		return n, nil
	}
	return 0, engine.Errorf("ERR Invalid %s argument for %s", what, strings.ToUpper(c.Spec().Name))
}

func newClaim(c *engine.Call) (cl claim, err error) {
	cl = claim{deliveryTime: c.Now(), deliveryCount: stream.Unknown}
	cl.minIdle, err = claimInt(c, c.Args[4], "min-idle-time")
	return cl, err
}

func (cl *claim) parseOptions(c *engine.Call, options engine.Options) (err error) {
	for err == nil && options.More() {
		if options.Flag("FORCE") {
			cl.force = true
		} else if options.Flag("JUSTID") {
			cl.justID = true
		} else if arg, ok := options.Value("IDLE"); ok {
			var idle int64
			idle, err = claimInt(c, arg, "IDLE option")
			cl.deliveryTime = c.Now() - idle
		} else if arg, ok := options.Value("TIME"); ok {
			cl.deliveryTime, err = claimInt(c, arg, "TIME option")
		} else if arg, ok := options.Value("RETRYCOUNT"); ok {
			cl.deliveryCount, err = claimInt(c, arg, "RETRYCOUNT option")
		} else if arg, ok := options.Value("LASTID"); ok {
			cl.lastID, err = parseStreamID(arg, 0)
		} else {
			err = engine.Errorf("ERR Unrecognized XCLAIM option '%s'", options.Rest[0])
		}
	}
	return err
}

// try takes an entry if the terms allow. It drops a pending entry that the
// stream no longer has, and then reports that it is gone.
func (cl *claim) try(v *visit, id stream.ID) (gone bool) {
	entry := v.stream.Get(id)
	if entry.Missing() {
		v.drop(id)
		return true
	}
	p, isPending := v.group.Pending(id)
	switch {
	case isPending && idleFor(v.call, p.DeliveryTime) < cl.minIdle, !isPending && !cl.force:
		return false
	case !isPending:
		p.DeliveryCount = 1
	}
	if cl.deliveryCount >= 0 {
		p.DeliveryCount = cl.deliveryCount
	} else if !cl.justID {
		p.DeliveryCount = stream.Increment(p.DeliveryCount)
	}
	v.take(id, cl.deliveryTime, p.DeliveryCount)
	cl.taken = append(cl.taken, entry)
	return false
}

func (cl *claim) reply(w *resp.Writer) {
	w.Array(len(cl.taken))
	for _, entry := range cl.taken {
		if cl.justID {
			replyStreamID(w, entry.ID)
		} else {
			replyEntry(w, entry)
		}
	}
}

func xclaim(c *engine.Call) error {
	s, _, err := lookupGroup(c, engine.Write[*stream.Stream])
	if err != nil {
		return err
	}
	cl, err := newClaim(c)
	ids, _ := parseStreamIDs(c.Args[5:]) // the options begin where the IDs end
	if err = cmp.Or(err, cl.parseOptions(c, c.Options(5+len(ids)))); err != nil {
		return err
	}
	if c.Replaying() && string(c.Args[5]) == dataset.ConsumerTimesID {
		s.MutableGroup(c.Args[2]).PutConsumer(c.Args[3], cl.deliveryTime, cl.deliveryCount)
		c.Dirty()
		return nil
	}
	// While replaying, the clock may lag behind the times in the effects.
	if cl.deliveryTime < 0 || (cl.deliveryTime > c.Now() && !c.Replaying()) {
		cl.deliveryTime = c.Now()
	}
	v := beginVisit(c, c.Args[1], s, c.Args[2], c.Args[3])
	if v.group.LastID().Less(cl.lastID) {
		v.group.SetPosition(cl.lastID, v.group.EntriesRead())
	}
	for _, id := range ids {
		cl.try(v, id)
	}
	v.end()
	if cl.deliveryTime < c.Now() && len(cl.taken) > 0 && recent(c) {
		c.Wake(c.Args[1]) // a blocked XREADGROUP may now CLAIM them sooner
	}
	cl.reply(c.Reply)
	return nil
}

const (
	defaultAutoClaimCount = 100
	// attemptsPerClaim is how many pending entries XAUTOCLAIM looks at for each that it may take.
	attemptsPerClaim = 10
	// maxAutoClaimCount is Redis's limit, which keeps the attempts from overflowing.
	maxAutoClaimCount = math.MaxInt64 / 16
)

func parseAutoClaim(c *engine.Call) (cl claim, start stream.ID, count int64, err error) {
	if cl, err = newClaim(c); err == nil {
		start, err = parseIntervalStart(c.Args[5])
	}
	count = defaultAutoClaimCount
	for options := c.Options(6); err == nil && options.More(); {
		if arg, ok := options.Value("COUNT"); ok {
			if count, err = engine.IntBetween(arg, 1, maxAutoClaimCount); err != nil {
				err = engine.Error("ERR COUNT must be > 0")
			}
		} else if options.Flag("JUSTID") {
			cl.justID = true
		} else {
			err = engine.ErrSyntax
		}
	}
	return cl, start, count, err
}

func xautoclaim(c *engine.Call) error {
	cl, start, count, err := parseAutoClaim(c)
	if err != nil {
		return err
	}
	s, group, err := lookupGroup(c, engine.Write[*stream.Stream])
	if err == nil {
		err = c.Spend(compareSteps * min(count*attemptsPerClaim, int64(group.PendingCount())))
	}
	if err != nil {
		return err
	}
	v := beginVisit(c, c.Args[1], s, c.Args[2], c.Args[3])
	var gone []stream.ID
	next := v.group.FirstPendingFrom(start)
	for attempts := count * attemptsPerClaim; attempts > 0 && !next.IsZero() && int64(len(cl.taken)+len(gone)) < count; attempts-- {
		id := next
		if next = v.group.FirstPendingAfter(id); cl.try(v, id) {
			gone = append(gone, id)
		}
	}
	v.end()
	c.Reply.Array(3)
	replyStreamID(c.Reply, next)
	cl.reply(c.Reply)
	replyStreamIDs(c.Reply, gone)
	return nil
}
