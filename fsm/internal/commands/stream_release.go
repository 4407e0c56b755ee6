package commands

import (
	"cmp"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
)

// An entry that XNACK has released is pending since time 0 with a consumer that has no
// name and has never been seen. Reports leave that consumer out. So any Redis can store
// the entry, and lets any consumer claim it at once.

func holdsReleased(c *engine.Call, consumer stream.Consumer) bool {
	return len(consumer.Name) == 0 && consumer.SeenTime == 0 && recent(c)
}

func isReleased(c *engine.Call, g *stream.Group, p stream.Pending) bool {
	return p.DeliveryTime == 0 && len(g.Holder(p)) == 0 && recent(c)
}

// reportedConsumers yields a group's consumers as clients know them, and counts them.
func reportedConsumers(c *engine.Call, g *stream.Group) (consumers iter.Seq[stream.Consumer], n int) {
	n = g.ConsumerCount()
	if nameless, found := g.Consumer(nil); found && holdsReleased(c, nameless) {
		n--
	}
	return func(yield func(stream.Consumer) bool) {
		g.Consumers()(func(consumer stream.Consumer) bool { return holdsReleased(c, consumer) || yield(consumer) })
	}, n
}

// release is the arguments of XNACK.
type release struct {
	// recount gives an entry's new count of deliveries.
	recount func(deliveries int64) int64
	ids     []stream.ID
	force   bool
}

func parseRelease(options engine.Options) (r release, err error) {
	switch {
	case options.Flag("SILENT"):
		r.recount = func(deliveries int64) int64 { return max(deliveries-1, 0) }
	case options.Flag("FAIL"):
		r.recount = func(deliveries int64) int64 { return deliveries }
	case options.Flag("FATAL"):
		r.recount = func(int64) int64 { return math.MaxInt64 }
	default:
		return r, engine.Error("ERR mode must be SILENT, FAIL, or FATAL")
	}
	for err == nil && (options.More() || r.ids == nil) {
		if options.Flag("FORCE") {
			r.force = true
		} else if arg, ok := options.Value("RETRYCOUNT"); ok {
			var count int64
			count, err = engine.Count(arg)
			r.recount = func(int64) int64 { return count }
		} else if r.ids == nil {
			r.ids, err = takeIDs(&options)
		} else {
			err = engine.ErrSyntax
		}
	}
	return r, err
}

func xnack(c *engine.Call) error {
	r, badArgument := parseRelease(c.Options(3))
	s, g, err := lookupGroup(c, engine.Write[*stream.Stream])
	if err = cmp.Or(err, badArgument); err != nil {
		return err
	}
	var v *visit
	released := 0
	for _, id := range r.ids {
		p, pending := g.Pending(id)
		gone := s.Get(id).Missing()
		if !pending && (gone || !r.force) {
			continue
		}
		if v == nil {
			v = newVisit(c, c.Args[1], s, c.Args[2])
			v.join(nil, 0)
			g = v.group
		}
		if released++; gone {
			v.drop(id) // as the claim that it waits for would
		} else {
			v.assign(id, 0, r.recount(p.DeliveryCount))
		}
	}
	if v != nil {
		v.end()
		c.Wake(c.Args[1])
	}
	c.Reply.Count(released)
	return nil
}
