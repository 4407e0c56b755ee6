package primary

import (
	"context"
	"encoding/json"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
	"github.com/holdfast-kv/holdfast/transport"
)

// Service is this protocol's number on the peer port. That of package rpc is the one before.
const Service transport.Service = 18

// A report is what a member says of itself, as one frame of JSON. A poll is the dialer's
// report followed by the listener's, on a stream that stays open.
type report struct {
	Choice choice `json:"choice"`
	State  state  `json:"state"`
	// Addresses are empty for a node that is no Sentinel.
	topology.Addresses
}

func (r report) send(stream *transport.Stream) error {
	frame, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return stream.Send(frame)
}

func receive(stream *transport.Stream) (r report, err error) {
	frame, err := stream.Receive()
	if err == nil {
		err = json.Unmarshal(frame, &r)
	}
	return r, err
}

// Serve is the peer port's handler for another member's polls.
func (t *Tracker) Serve(stream *transport.Stream) {
	t.wanted.Send()
	for stream.SetDeadline(time.Now().Add(t.Timing.Exchange())) == nil {
		theirs, err := receive(stream)
		if err != nil {
			return
		}
		t.update(func() { t.adopt(theirs.Choice) })
		if t.ownReport().send(stream) != nil {
			return
		}
	}
}

// A poller keeps the observation of one other member. The Tracker's lock guards that.
type poller struct {
	observation
	pollNow task.Signal
	stop    context.CancelFunc
	stream  *transport.Stream // belongs to keepPolling
}

func (t *Tracker) startPoller(id raft.ServerID) *poller {
	ctx, stop := context.WithCancel(t.Running)
	p := &poller{observation: observation{id: id}, pollNow: task.NewSignal(), stop: stop}
	go t.keepPolling(ctx, p)
	return p
}

func (t *Tracker) keepPolling(ctx context.Context, p *poller) {
	defer p.hangUp()
	for ctx.Err() == nil {
		asked := time.Now()
		deadline := asked.Add(t.Timing.PrimaryDown())
		theirs, err := t.poll(ctx, p, deadline)
		t.update(func() {
			if err != nil {
				p.polled, p.broken = true, time.Now().Before(deadline)
				return
			}
			p.note(theirs, asked)
			t.adopt(theirs.Choice)
		})
		if err != nil {
			p.hangUp()
		}
		select {
		case <-time.After(task.UntilTick(t.Timing.PrimaryPoll())):
		case <-p.pollNow:
		case <-ctx.Done():
		}
	}
}

func (t *Tracker) poll(ctx context.Context, p *poller, deadline time.Time) (_ report, err error) {
	if p.stream == nil {
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		if p.stream, err = t.Dial(ctx, string(p.id), Service); err != nil {
			return report{}, err
		}
	}
	if err := p.stream.SetDeadline(deadline); err != nil {
		return report{}, err
	}
	if err := t.ownReport().send(p.stream); err != nil {
		return report{}, err
	}
	return receive(p.stream)
}

func (p *poller) hangUp() {
	if p.stream != nil {
		p.stream.Close()
		p.stream = nil
	}
}
