package link

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// Proposer is the source of a follower's batches. See write.Proposer.
type Proposer interface {
	Rewind()
	Ready() <-chan struct{}
	Next(dst []byte, window write.Window) ([]byte, bool)
	BeginRecall() int
	EndRecall(count int)
}

// Follower opens this node's links to leaders.
type Follower struct {
	Port     *transport.Transport
	Router   *Router
	Proposer Proposer
	Timing   timing.Intervals
	Level    func() level.Level
	// Term returns this node's present term.
	Term func() uint64
	// Committed, Checksum and Notice take the leader's commit index, its running
	// checksum, and its word of a script that runs once.
	Committed func(term, index uint64)
	Checksum  func(index, sum uint64)
	Notice    func(write.Notice)
}

// toLeader is a follower's end of one link, and its Route.
type toLeader struct {
	follower *Follower
	leader   raft.ServerID
	stream   *transport.Stream

	// questions holds, in the order sent, where the answers to msgRead go. asking keeps that order.
	questions chan chan read.Point
	asking    sync.Mutex
	// latest is the furthest read point so far. It belongs to receive.
	latest read.Point
	broken chan struct{}
	// retained is the first index of the log that the leader keeps for its followers, or 0.
	retained atomic.Uint64
}

// Follow keeps a link to the leader open, and this node's requests flowing over
// it, until ctx ends. It signals refused whenever the leader's host refuses a connection.
func (f *Follower) Follow(ctx context.Context, leader raft.ServerID, refused task.Signal) {
	for {
		if stream, err := f.Port.Dial(ctx, string(leader), Service); err == nil {
			link := &toLeader{follower: f, leader: leader, stream: stream, questions: make(chan chan read.Point, read.MaxTrips), broken: make(chan struct{})}
			link.run(ctx)
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			refused.Send()
		}
		if !task.Sleep(ctx, f.Timing.Retry()) {
			return
		}
	}
}

func (l *toLeader) run(ctx context.Context) {
	defer l.stream.Close()
	defer context.AfterFunc(ctx, func() { l.stream.Close() })()
	// Nothing is sent to a node until it has shown that it leads. A request that
	// stays here can still fail as "not applied".
	if l.receive() != nil {
		return
	}
	defer l.follower.Router.Publish(l)()
	go func() {
		defer close(l.broken)
		defer l.follower.Notice(write.Notice{})
		defer l.stream.Close()
		for {
			if l.receive() != nil {
				return
			}
		}
	}()
	l.forward(l.follower.Proposer)
	l.stream.Close()
	<-l.broken // or a late message could be taken for one of the next link
}

// forward sends batches until the link breaks.
func (l *toLeader) forward(proposer Proposer) {
	const keptBuffer = 2 * write.BatchTarget
	proposer.Rewind()
	var frame []byte
	for {
		window, due := write.ForwardWindow, false
		if l.follower.Level() < level.Second {
			window = write.FirstForwardWindow
		}
		if frame, due = proposer.Next(message{kind: msgBatch}.append(frame[:0]), window); due {
			if l.stream.Send(frame) != nil {
				return
			}
			if cap(frame) > keptBuffer {
				frame = nil
			}
			continue
		}
		if count := proposer.BeginRecall(); count > 0 && (message{kind: msgRecall, value: uint64(count)}).send(l.stream) != nil {
			return
		}
		select {
		case <-proposer.Ready():
		case <-l.broken:
			return
		}
	}
}

// receive handles one message from the leader.
func (l *toLeader) receive() error {
	if err := l.stream.SetReadDeadline(time.Now().Add(l.follower.Timing.Silence())); err != nil {
		return err
	}
	msg, rest, err := receiveMessage(l.stream)
	if err != nil {
		return err
	}
	l.follower.Committed(msg.term, msg.index)
	switch msg.kind {
	case msgCommit:
		l.retained.Store(msg.value)
		return nil
	case msgChecksum:
		l.follower.Checksum(msg.index, msg.value)
		return nil
	case msgScript:
		return l.receiveNotice(msg, rest)
	case msgRecalled:
		l.follower.Proposer.EndRecall(int(msg.value))
		return nil
	case msgProbe:
		return message{kind: msgProbeAnswer, term: l.follower.Term(), value: msg.value}.send(l.stream)
	case msgReadPoint:
		// Answers can overtake each other. But of n, one at least is to the nth question or a
		// later one, so the furthest of them is good for the nth.
		l.latest = read.Point{Index: max(l.latest.Index, msg.index), Time: max(l.latest.Time, int64(msg.value))}
		select {
		case answer := <-l.questions:
			answer <- l.latest
			return nil
		default:
		}
	}
	return errBadMessage
}

// ReadPoint asks the leader. Up to read.MaxTrips calls may overlap. Any failure breaks the
// link, so that a late answer cannot be taken for that of the next question.
func (l *toLeader) ReadPoint(ctx context.Context) (read.Point, error) {
	defer context.AfterFunc(ctx, func() { l.stream.Close() })()
	answer := make(chan read.Point, 1)
	if err := l.ask(answer); err != nil {
		l.stream.Close()
		return read.Point{}, err
	}
	select {
	case point := <-answer:
		return point, nil
	case <-l.broken:
		return read.Point{}, failure.ErrNoLeader
	}
}

func (l *toLeader) ask(answer chan read.Point) error {
	l.asking.Lock()
	defer l.asking.Unlock()
	select {
	case l.questions <- answer:
		return message{kind: msgRead, term: l.follower.Term()}.send(l.stream)
	case <-l.broken:
		return failure.ErrNoLeader
	}
}

// Leader returns the node at the other end.
func (l *toLeader) Leader() raft.ServerID { return l.leader }

// OldestNeeded implements Route. A leader that names no index has nothing kept.
func (l *toLeader) OldestNeeded() uint64 { return cmp.Or(l.retained.Load(), math.MaxUint64) }

// receiveNotice takes what toFollower.sendNotice has sent.
func (l *toLeader) receiveNotice(msg message, script []byte) error {
	notice := write.Notice{Base: msg.value}
	if json.Unmarshal(script, &notice.Script) != nil {
		return errBadMessage
	}
	l.follower.Notice(notice)
	return nil
}
