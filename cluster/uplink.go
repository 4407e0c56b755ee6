package cluster

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// forwardWindow is how many unanswered batches a follower may have. With two, one
// can wait at the leader for the next entry while the other is being replicated.
const forwardWindow = 2

// uplink is a follower's end of its link to the leader.
type uplink struct {
	leader  raft.ServerID
	stream  *transport.Stream
	raft    *raft.Raft
	inbound *guard.Inbound
	timing  timing
	holdup  *holdup
	// offered takes the leader's running checksums.
	offered func(offer)

	points chan readPoint
	broken chan struct{}
	// retained is the first index of the log that the leader keeps for its followers, or 0.
	retained atomic.Uint64
}

// follow keeps a link to the leader open, and this node's requests flowing over
// it, until ctx ends.
func (m *member) follow(ctx context.Context, leader leadership) {
	for {
		if stream, err := m.presence.port.Dial(ctx, string(leader.id), serviceLink); err == nil {
			link := &uplink{
				leader: leader.id, stream: stream, raft: m.raft, inbound: m.inbound, timing: m.timing, offered: m.auditor.takeOffer,
				holdup: m.holdup, points: make(chan readPoint, 1), broken: make(chan struct{}),
			}
			link.run(ctx, m.router, m.proposer)
		}
		if !task.Sleep(ctx, m.timing.retry()) {
			return
		}
	}
}

func (l *uplink) run(ctx context.Context, router *router, proposer *proposer) {
	defer l.stream.Close()
	defer context.AfterFunc(ctx, func() { l.stream.Close() })()
	// Nothing is sent to a node until it has shown that it leads. A request that
	// stays here can still fail as "not applied".
	if l.receive() != nil {
		return
	}
	defer router.publish(l)()
	go func() {
		defer close(l.broken)
		defer l.holdup.set(notice{})
		defer l.stream.Close()
		for {
			if l.receive() != nil {
				return
			}
		}
	}()
	l.forward(proposer)
	l.stream.Close()
	<-l.broken // or a late message could be taken for one of the next link
}

// forward sends batches until the link breaks.
func (l *uplink) forward(proposer *proposer) {
	const keptBuffer = 2 * batchTarget
	proposer.rewind()
	var frame []byte
	for {
		var due bool
		if frame, due = proposer.next(message{kind: msgBatch}.append(frame[:0]), forwardWindow); due {
			if l.stream.Send(frame) != nil {
				return
			}
			if cap(frame) > keptBuffer {
				frame = nil
			}
			continue
		}
		if count := proposer.beginRecall(); count > 0 && (message{kind: msgRecall, value: uint64(count)}).send(l.stream) != nil {
			return
		}
		select {
		case <-proposer.ready:
		case <-l.broken:
			return
		}
	}
}

// receive handles one message from the leader.
func (l *uplink) receive() error {
	if err := l.stream.SetReadDeadline(time.Now().Add(l.timing.silence())); err != nil {
		return err
	}
	msg, rest, err := receiveMessage(l.stream)
	if err != nil {
		return err
	}
	l.inbound.Committed(msg.term, msg.index)
	switch msg.kind {
	case msgCommit:
		l.retained.Store(msg.value)
		return nil
	case msgChecksum:
		l.offered(offer{msg.index, msg.value})
		return nil
	case msgScript:
		return l.holdup.receive(msg, rest)
	case msgRecalled:
		l.holdup.proposer.endRecall(int(msg.value))
		return nil
	case msgProbe:
		return message{kind: msgProbeAnswer, term: l.raft.CurrentTerm(), value: msg.value}.send(l.stream)
	case msgReadPoint:
		select {
		case l.points <- readPoint{index: msg.index, time: int64(msg.value)}:
			return nil
		default:
		}
	}
	return errBadMessage
}

// readPoint asks the leader. Calls do not overlap. Any failure breaks the link,
// so that a late answer cannot be taken for that of the next question.
func (l *uplink) readPoint(ctx context.Context) (readPoint, error) {
	defer context.AfterFunc(ctx, func() { l.stream.Close() })()
	if err := (message{kind: msgRead, term: l.raft.CurrentTerm()}).send(l.stream); err != nil {
		l.stream.Close()
		return readPoint{}, err
	}
	select {
	case point := <-l.points:
		return point, nil
	case <-l.broken:
		return readPoint{}, errNoLeader
	}
}
