package guard

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// redialInterval is the pause between attempts to reach a follower. Raft's own
// back-off grows to ten seconds, for which a returning follower would sit idle.
const redialInterval = 50 * time.Millisecond

var (
	errMuted       = errors.New("this leader is stepping aside")
	errAbstains    = errors.New("this node leaves the lead to others")
	errPlaceholder = errors.New("the log no longer holds the entries to send")
)

// Transport is a Raft transport that supports pre-vote. Raft silently turns
// pre-vote off for one that does not.
type Transport interface {
	raft.Transport
	raft.WithPreVote
}

// Progress is what a leader knows of one follower. Raft does not export it.
type Progress struct {
	// Term is the leader's term in which the rest was learned.
	Term uint64
	// Match is the last index that the follower holds on disk.
	Match uint64
	// Commit is the last index that a request has told it to be committed.
	Commit uint64
	// Heard is when the follower last answered.
	Heard time.Time
	// Installing is the index of the snapshot that it is being sent, or 0.
	Installing uint64
}

// Outbound wraps the transport that Raft sends through. Set its fields, hand it
// to Raft, then call Attach.
type Outbound struct {
	Transport
	Log Log
	// Muted silences a leader, so that its lease lapses and the others elect a new one.
	Muted func() bool
	// Abstains keeps the node from asking for votes.
	Abstains func() bool
	// Withholds, if set, returns why the node must not send its snapshot, or nil.
	Withholds func() error
	// IsPlaceholder tells an entry that the log store made up from a real one.
	IsPlaceholder func(*raft.Log) bool
	// OpenStream, if set, lets a distant follower have several requests in flight while MayPipeline allows it.
	OpenStream  func(raft.ServerID) (AppendStream, error)
	MayPipeline func() bool

	quorumDistance atomic.Int64

	mu        sync.Mutex
	ctx       context.Context
	raft      Raft
	followers map[raft.ServerID]*follower
}

type follower struct {
	Progress
	distance distance
	hurried  time.Time
	resume   chan struct{} // not nil during a pause
}

// follower returns the record of a follower. The caller holds o.mu.
func (o *Outbound) follower(id raft.ServerID) *follower {
	if o.followers[id] == nil {
		o.followers[id] = &follower{}
	}
	return o.followers[id]
}

// Attach completes the guard. Its waits end when ctx does.
func (o *Outbound) Attach(ctx context.Context, r Raft) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.ctx, o.raft, o.followers = ctx, r, map[raft.ServerID]*follower{}
}

// Progress returns what was learned of a follower in the given term.
func (o *Outbound) Progress(id raft.ServerID, term uint64) Progress {
	o.mu.Lock()
	defer o.mu.Unlock()
	if f := o.followers[id]; f != nil && f.Term == term {
		return f.Progress
	}
	return Progress{Term: term}
}

func (o *Outbound) attached() (context.Context, Raft) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.ctx, o.raft
}

// AppendEntries sends entries or a heartbeat.
func (o *Outbound) AppendEntries(id raft.ServerID, target raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if err := o.maySend(req); err != nil {
		return err
	}
	ctx, r := o.attached()
	began := time.Now()
	err := o.Transport.AppendEntries(id, target, req, resp)
	for err != nil && !isHeartbeat(req) && replicatesTo(r, id, req.Term) && !o.Muted() {
		select {
		case <-ctx.Done():
			return err
		case <-time.After(redialInterval):
		}
		err = o.Transport.AppendEntries(id, target, req, resp)
	}
	if err != nil {
		return err
	}
	if isHeartbeat(req) {
		o.observeHeartbeat(r, id, time.Since(began))
	}
	if err := o.takeAnswer(id, req, resp); err != nil || !resp.Success {
		return err
	}
	o.pauseIfSurplus(ctx, r, id, req)
	return nil
}

func (o *Outbound) maySend(req *raft.AppendEntriesRequest) error {
	if _, r := o.attached(); r == nil || o.Muted() {
		return errMuted
	}
	if slices.ContainsFunc(req.Entries, o.IsPlaceholder) {
		return errPlaceholder
	}
	return nil
}

// takeAnswer returns once Raft may have a follower's answer.
func (o *Outbound) takeAnswer(id raft.ServerID, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	// The leader's own fsync may run beside replication, while Raft already counts
	// the leader's copy. Holding back the follower's answer until that copy is
	// durable keeps anything from committing before a majority has it on disk.
	if ctx, _ := o.attached(); resp.Success && len(req.Entries) > 0 {
		if err := o.Log.WaitDurable(ctx, lastCovered(req)); err != nil {
			return err
		}
	}
	o.record(id, req.Term, func(p *Progress) {
		p.Heard = time.Now()
		if resp.Success {
			p.Match = max(p.Match, lastCovered(req))
			p.Commit = max(p.Commit, min(req.LeaderCommitIndex, lastCovered(req)))
		}
	})
	return nil
}

// RequestPreVote asks whether a vote would be granted.
func (o *Outbound) RequestPreVote(id raft.ServerID, target raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	if o.Abstains() {
		return errAbstains
	}
	return o.Transport.RequestPreVote(id, target, req, resp)
}

// RequestVote asks for a vote. A transfer of leadership leads here without a pre-vote.
func (o *Outbound) RequestVote(id raft.ServerID, target raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	if o.Abstains() {
		return errAbstains
	}
	return o.Transport.RequestVote(id, target, req, resp)
}

// InstallSnapshot sends the base.
func (o *Outbound) InstallSnapshot(id raft.ServerID, target raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	if o.Withholds != nil {
		if err := o.Withholds(); err != nil {
			return err
		}
	}
	o.record(id, req.Term, func(p *Progress) { p.Installing = req.LastLogIndex })
	err := o.Transport.InstallSnapshot(id, target, req, resp, data)
	o.record(id, req.Term, func(p *Progress) {
		p.Installing = 0
		if err == nil && resp.Success {
			p.Match, p.Heard = max(p.Match, req.LastLogIndex), time.Now()
		}
	})
	return err
}

func (o *Outbound) record(id raft.ServerID, term uint64, update func(*Progress)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	f := o.follower(id)
	if term > f.Term {
		f.Progress = Progress{Term: term}
	}
	if term == f.Term {
		update(&f.Progress)
	}
}

// replicatesTo reports whether r still leads the given term, with id as a member.
func replicatesTo(r Raft, id raft.ServerID, term uint64) bool {
	isTarget := func(s raft.Server) bool { return s.ID == id }
	return r.State() == raft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(r.GetConfiguration().Configuration().Servers, isTarget)
}
