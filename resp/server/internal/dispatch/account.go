package dispatch

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// account counts the client's own calls. err is the request's, and concerns those without a reply.
func (c *client) account(b *batch, err error) {
	now := time.Now()
	waited := now.Sub(c.LastActive)
	c.LastActive = now
	for i := range b.calls {
		call := &b.calls[i]
		if call.spec == nil {
			continue
		}
		if i >= len(b.request.Ends) {
			call.outcome = fsm.Outcome{Err: err, Rejected: true}
		}
		c.node.count(call.spec, call.outcome)
		c.node.Stats.Of(call.spec).Answered(waited)
	}
	for name, calls := range b.request.Omitted {
		c.node.Stats.Of(fsm.Commands().Named(name)).RanMany(calls, 0)
	}
}

func (d *Dispatcher) count(spec *command.Spec, outcome fsm.Outcome) {
	if outcome.Rejected {
		d.Stats.Of(spec).Rejected()
	} else {
		d.Stats.Of(spec).Ran(outcome.Duration, outcome.Err != nil)
	}
	if outcome.Err != nil && !outcome.PassedOn {
		d.Stats.Error(outcome.Err.Error())
	}
}

// A tally is the successful calls of one command within a transaction or a script. They
// count only when that has ended, as it may yet be deferred.
type tally struct {
	spec  *command.Spec
	calls int64
	took  time.Duration
}

func (b *batch) tally(spec *command.Spec, took time.Duration) {
	i := slices.IndexFunc(b.nested, func(t tally) bool { return t.spec == spec })
	if i < 0 {
		i, b.nested = len(b.nested), append(b.nested, tally{spec: spec})
	}
	b.nested[i].calls++
	b.nested[i].took += took
}

// noteIfSlow takes the time that a command ran for, without its wait for consensus.
func (c *client) noteIfSlow(spec *command.Spec, args [][]byte, took time.Duration) {
	settings := c.node.Config.Current()
	if threshold := settings.SlowlogLogSlowerThan; threshold >= 0 && took >= threshold && !spec.Is(command.SkipSlowlog) {
		c.node.Slowlog.Add(spec, args, took, c.Conn.Remote, c.Name, settings.SlowlogMaxLen)
	}
}
