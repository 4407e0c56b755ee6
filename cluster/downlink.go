package cluster

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// lazyCommitDelay is how late a follower may learn of a commit that none of its
// clients asked for. Under load the next entry tells it sooner, at no cost.
const lazyCommitDelay = 5 * time.Millisecond

// downlink is the leader's end of one follower's link.
type downlink struct {
	peer   raft.ServerID
	stream *transport.Stream
	reign  *reign

	wake task.Signal
	// probeRound is the newest round of the read quorum that this follower is asked for.
	probeRound atomic.Uint64
	// awaitsCommit is set while the entry in flight holds a batch of this follower.
	awaitsCommit atomic.Bool
	// owed is the commit index that the follower must know when lazy fires, or 0.
	owed atomic.Uint64
	lazy *time.Timer

	retention retention // belongs to speak
}

func newDownlink(r *reign, stream *transport.Stream) *downlink {
	l := &downlink{peer: raft.ServerID(stream.Peer()), stream: stream, reign: r, wake: task.NewSignal()}
	l.lazy = task.StoppedTimer(l.announceLate)
	return l
}

// run serves the link until it breaks or ctx ends.
func (l *downlink) run(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { l.stream.Close() })
	go func() {
		defer cancel()
		l.speak(ctx)
	}()
	for {
		if l.receive(ctx) != nil {
			return
		}
	}
}

// announceCommit has the follower told of the commit index, which Raft's
// heartbeats do not carry.
func (l *downlink) announceCommit() {
	if l.awaitsCommit.Swap(false) {
		l.wake.Send()
	} else {
		l.announceLater()
	}
}

func (l *downlink) announceLater() {
	if l.owed.CompareAndSwap(0, l.reign.commitIndex()) {
		l.lazy.Reset(lazyCommitDelay)
	}
}

func (l *downlink) announceLate() {
	owed := l.owed.Swap(0)
	switch told := l.reign.outbound.Progress(l.peer, l.reign.term).Commit; {
	case told < owed:
		l.wake.Send()
	case told < l.reign.commitIndex():
		l.announceLater()
	}
}

// probe asks the follower for its term, on behalf of round and those before it.
func (l *downlink) probe(round uint64) {
	l.probeRound.Store(round)
	l.wake.Send()
}

// speak does the leader's sending, so that a follower that has stopped reading
// holds up no other goroutine.
func (l *downlink) speak(ctx context.Context) {
	keepAlive := time.NewTicker(l.reign.timing.keepAlive())
	defer keepAlive.Stop()
	var probed, announced uint64
	for idle := false; ; {
		msg := message{kind: msgCommit, term: l.reign.term, index: l.reign.commitIndex()}
		if round := l.probeRound.Load(); round > probed {
			msg.kind, msg.value, probed = msgProbe, round, round
		}
		if idle || msg.kind == msgProbe || msg.index > announced {
			if msg.kind == msgCommit {
				msg.value = l.retained()
			}
			if !l.reign.lasts() || msg.send(l.stream) != nil {
				return
			}
			announced = msg.index
		}
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
			idle = false
		case <-keepAlive.C:
			idle = true
		}
	}
}

// receive handles one message from the follower.
func (l *downlink) receive(ctx context.Context) error {
	msg, batch, err := receiveMessage(l.stream)
	if msg.kind == msgBatch || msg.kind == msgRead {
		l.reign.outbound.Hurry(l.peer)
	}
	switch {
	case err != nil:
		return err
	case msg.term > l.reign.term:
		return errNoLeader
	case msg.kind == msgBatch:
		return l.reign.sequencer.forwarded(ctx, forwardedBatch{from: l, batch: bulk.Concat(batch)})
	case msg.kind == msgRecall && msg.value > 0 && msg.value <= forwardWindow:
		return l.reign.sequencer.forwarded(ctx, forwardedBatch{from: l, recall: int(msg.value)})
	case msg.kind == msgProbeAnswer:
		l.reign.quorum.answered(l, msg.value)
	case msg.kind == msgRead && l.reign.quorum.completedBy(l.peer):
		l.answerRead(ctx)
	case msg.kind == msgRead:
		go l.answerRead(ctx) // it needs probe answers, this link's perhaps
	default:
		return errBadMessage
	}
	return nil
}

// answerRead sends a read point. The question itself counts toward the quorum: it
// carried the follower's term, read after the follower's reads had arrived.
func (l *downlink) answerRead(ctx context.Context) {
	point, err := l.reign.readPointWith(ctx, l.peer)
	if err == nil {
		err = message{kind: msgReadPoint, term: l.reign.term, index: point.index, value: uint64(point.time)}.send(l.stream)
	}
	if err != nil {
		l.stream.Close()
	}
}
