package dispatch

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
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
		if !call.outcome.Blocked { // or else it counts when its wait ends
			c.node.count(call.spec, call.outcome)
		}
		c.node.noteAnswer(call.spec, waited)
	}
	if b.route != routeLocal {
		c.node.Latency.Note(trace.RequestEvent, waited, c.node.Config.Current().LatencyThreshold)
	}
	for name, calls := range b.request.Omitted {
		c.node.Stats.Of(fsm.Commands().Named(name)).RanMany(calls, 0)
	}
}

// accountForRetry counts the try that has ended a blocked client's wait.
func (d *Dispatcher) accountForRetry(client uint64, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	d.count(spec, outcome)
	if c := d.Clients.Find(client); c != nil {
		d.noteIfSlow(c.Conn.Remote, c.Published().Name, spec, args, outcome.Duration)
	}
}

// accountForWait counts a blocked command that no try has served. err is nil after a timeout.
func (c *client) accountForWait(call call, blocked *fsm.Blocked, err error) {
	c.node.Stats.Of(call.spec).Ran(call.outcome.Duration, err != nil)
	args, _ := resp.NextCommand(blocked.Retry, nil)
	c.noteIfSlow(call.spec, args, call.outcome.Duration)
}

func (d *Dispatcher) noteAnswer(spec *command.Spec, after time.Duration) {
	if d.Config.Current().LatencyTracking {
		d.Stats.Of(spec).Answered(after)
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

func (c *client) noteIfSlow(spec *command.Spec, args [][]byte, took time.Duration) {
	c.node.noteIfSlow(c.Conn.Remote, c.Name, spec, args, took)
}

// noteIfSlow takes the time that a client's command ran for, without its wait for consensus.
func (d *Dispatcher) noteIfSlow(address, name string, spec *command.Spec, args [][]byte, took time.Duration) {
	settings := d.Config.Current()
	if threshold := settings.SlowlogLogSlowerThan; threshold >= 0 && took >= threshold && !spec.Is(command.SkipSlowlog) {
		d.Slowlog.Add(spec, args, took, address, name, settings.SlowlogMaxLen)
	}
	event := trace.CommandEvent
	if spec.Is(command.Fast) {
		event = trace.FastCommandEvent
	}
	d.Latency.Note(event, took, settings.LatencyThreshold)
}
