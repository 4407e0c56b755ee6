package link

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// lazyCommitDelay is how late a follower may learn of a commit that none of its
// clients asked for. Under load the next entry tells it sooner, at no cost.
const lazyCommitDelay = 5 * time.Millisecond

// toFollower is the leader's end of one follower's link.
type toFollower struct {
	peer   raft.ServerID
	stream *transport.Stream
	leader *Leader

	wake task.Signal
	// probeRound is the newest round of the read quorum that this follower is asked for.
	probeRound atomic.Uint64
	// awaitsCommit is set while the entry in flight holds a batch of this follower.
	awaitsCommit atomic.Bool
	// owed is the commit index that the follower must know when lazy fires, or 0.
	owed atomic.Uint64
	lazy *time.Timer

	// These belong to sendLoop.
	retainFrom uint64
	retainAsOf time.Time
}

func newToFollower(leader *Leader, stream *transport.Stream) *toFollower {
	l := &toFollower{peer: raft.ServerID(stream.Peer()), stream: stream, leader: leader, wake: task.NewSignal()}
	l.lazy = task.StoppedTimer(l.announceLate)
	return l
}

// run serves the link until it breaks or ctx ends.
func (l *toFollower) run(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { l.stream.Close() })
	go func() {
		defer cancel()
		l.sendLoop(ctx)
	}()
	for {
		if l.receive(ctx) != nil {
			return
		}
	}
}

// announceCommit has the follower told of the commit index, which Raft's
// heartbeats do not carry.
func (l *toFollower) announceCommit() {
	if l.awaitsCommit.Swap(false) {
		l.wake.Send()
	} else {
		l.announceLater()
	}
}

func (l *toFollower) announceLater() {
	if l.owed.CompareAndSwap(0, l.leader.Raft.CommitIndex()) {
		l.lazy.Reset(lazyCommitDelay)
	}
}

func (l *toFollower) announceLate() {
	owed := l.owed.Swap(0)
	switch told := l.leader.Raft.Progress(l.peer, l.leader.Term).Commit; {
	case told < owed:
		l.wake.Send()
	case told < l.leader.Raft.CommitIndex():
		l.announceLater()
	}
}

// Probe asks the follower for its term, on behalf of round and those before it.
func (l *toFollower) Probe(round uint64) {
	l.probeRound.Store(round)
	l.wake.Send()
}

// sendLoop does the leader's sending, so that a follower that has stopped reading
// holds up no other goroutine.
func (l *toFollower) sendLoop(ctx context.Context) {
	keepAlive := time.NewTicker(l.leader.Timing.KeepAlive())
	defer keepAlive.Stop()
	var probed, announced uint64
	for idle := false; ; {
		msg := message{kind: msgCommit, term: l.leader.Term, index: l.leader.Raft.CommitIndex()}
		if round := l.probeRound.Load(); round > probed {
			msg.kind, msg.value, probed = msgProbe, round, round
		}
		if idle || msg.kind == msgProbe || msg.index > announced {
			if msg.kind == msgCommit {
				msg.value = l.retained()
			}
			if !l.leader.Reads.InTerm() || msg.send(l.stream) != nil {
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
func (l *toFollower) receive(ctx context.Context) error {
	msg, batch, err := receiveMessage(l.stream)
	if msg.kind == msgBatch || msg.kind == msgRead {
		l.leader.Raft.Hurry(l.peer)
	}
	switch {
	case err != nil:
		return err
	case msg.term > l.leader.Term:
		return failure.ErrNoLeader
	case msg.kind == msgBatch:
		return l.leader.Sequencer.Forward(ctx, l, bulk.Concat(batch))
	case msg.kind == msgRecall && msg.value > 0 && msg.value <= uint64(write.ForwardWindow.Max):
		return l.leader.Sequencer.Recall(ctx, l, int(msg.value))
	case msg.kind == msgProbeAnswer:
		l.leader.Reads.Quorum.Answered(l, msg.value)
	case msg.kind == msgRead && l.leader.Reads.Quorum.CompletedBy(l.peer):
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
func (l *toFollower) answerRead(ctx context.Context) {
	point, err := l.leader.Reads.Point(ctx, l.peer)
	if err == nil {
		err = message{kind: msgReadPoint, term: l.leader.Term, index: point.Index, value: uint64(point.Time)}.send(l.stream)
	}
	if err != nil {
		l.stream.Close()
	}
}

// retained is what the leader asks its followers to keep: the log from this index on, or 0.
// It goes with every announced commit, so it is worked out only once a tick.
func (l *toFollower) retained() uint64 {
	if l.leader.Level() >= level.Second && time.Since(l.retainAsOf) > task.TickPeriod {
		l.retainFrom, l.retainAsOf = l.leader.OldestNeeded(), time.Now()
	}
	return l.retainFrom
}

// ID implements read.Follower.
func (l *toFollower) ID() raft.ServerID { return l.peer }

// AwaitCommit implements write.Follower.
func (l *toFollower) AwaitCommit() { l.awaitsCommit.Store(true) }

// AnnounceCommit implements write.Follower.
func (l *toFollower) AnnounceCommit() { l.wake.Send() }

// Recalled implements write.Follower.
func (l *toFollower) Recalled(count int) {
	answer := message{kind: msgRecalled, term: l.leader.Term, value: uint64(count)}
	go func() { _ = answer.send(l.stream) }() // a link that breaks ends the recall too
}

func (l *toFollower) sendChecksum(index, sum uint64) error {
	return message{kind: msgChecksum, term: l.leader.Term, index: index, value: sum}.send(l.stream)
}

func (l *toFollower) sendNotice(notice write.Notice) error {
	script, err := json.Marshal(notice.Script)
	if err != nil {
		return err
	}
	return l.stream.Send(append(message{kind: msgScript, term: l.leader.Term, value: notice.Base}.append(nil), script...))
}
