package link

import (
	"context"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// Replication is what the leader's links ask of its Raft.
type Replication interface {
	CommitIndex() uint64
	Progress(id raft.ServerID, term uint64) guard.Progress
	// Hurry has a follower sent the entries that it lacks without delay.
	Hurry(id raft.ServerID)
}

// Sequencer takes what followers forward. See write.Sequencer.
type Sequencer interface {
	Forward(ctx context.Context, from write.Follower, batch []byte) error
	Recall(ctx context.Context, from write.Follower, count int) error
}

// Leader serves the followers' links for one term.
type Leader struct {
	Term      uint64
	Raft      Replication
	Sequencer Sequencer
	Reads     *read.Leader
	Timing    timing.Intervals
	Level     func() level.Level
	// OldestNeeded returns the first log index that a follower may still be sent.
	OldestNeeded func() uint64
	// Checksums and Notices each call send with every new value, until it fails or ctx ends.
	Checksums func(ctx context.Context, send func(index, sum uint64) error)
	Notices   func(ctx context.Context, send func(write.Notice) error)

	mu    sync.Mutex
	links []*toFollower
}

// Serve runs one follower's link until it breaks or ctx ends.
func (l *Leader) Serve(ctx context.Context, stream *transport.Stream) {
	link := newToFollower(l, stream)
	defer l.add(link)()
	defer l.Reads.Quorum.Join(link)()
	defer task.Start(ctx, func(ctx context.Context) { l.Checksums(ctx, link.sendChecksum) })()
	defer task.Start(ctx, func(ctx context.Context) { l.Notices(ctx, link.sendNotice) })()
	link.run(ctx)
}

// add takes in a link, and breaks any earlier one from the same follower.
func (l *Leader) add(link *toFollower) (remove func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, other := range l.links {
		if other.peer == link.peer {
			other.stream.Close()
		}
	}
	l.links = append(l.links, link)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.links = slices.DeleteFunc(l.links, func(other *toFollower) bool { return other == link })
	}
}

// AnnounceCommit tells the followers that the commit index has moved.
func (l *Leader) AnnounceCommit() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, link := range l.links {
		link.announceCommit()
	}
}
