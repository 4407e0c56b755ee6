package guard

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

var (
	errNotRunning = errors.New("raft is not running on this node")
	errBusy       = errors.New("raft's queue is full")
)

// Inbound filters the RPCs that Raft receives. Give Filter to the transport; it
// refuses every RPC until Attach.
type Inbound struct {
	// Inject puts an RPC on Raft's consumer channel, unless that is full.
	Inject func(raft.RPC) bool

	running atomic.Pointer[attachment]
	log     Log
	base    func() (index, term uint64)
	// beatTaken holds a value unless a heartbeat waits in Raft's queue.
	beatTaken chan raft.RPCResponse
	commitDue chan struct{}
	committed atomic.Pointer[commitNotice]

	// mu is held while Raft handles a request that can change its log, so that a
	// check made before delivery still holds during it.
	mu      sync.Mutex
	answer  chan raft.RPCResponse
	matched raft.AppendEntriesRequest // an empty request at the last entry known to equal the leader's
}

// Follower is what Inbound needs to know of the local *raft.Raft.
type Follower interface {
	Raft
	LastIndex() uint64
}

type attachment struct {
	ctx  context.Context
	raft Follower
}

type commitNotice struct{ term, index uint64 }

// Attach starts passing RPCs to r, until ctx ends. The log may have been compacted
// up to the entry that base returns.
func (g *Inbound) Attach(ctx context.Context, r Follower, log Log, base func() (index, term uint64)) {
	g.log, g.base = log, base
	g.beatTaken = make(chan raft.RPCResponse, 1)
	g.beatTaken <- raft.RPCResponse{}
	g.commitDue = make(chan struct{}, 1)
	g.answer = make(chan raft.RPCResponse, 1)
	g.committed.Store(&commitNotice{})
	g.running.Store(&attachment{ctx, r})
	go g.deliverCommits(ctx)
}

// Filter handles one RPC, on its connection's goroutine.
func (g *Inbound) Filter(rpc raft.RPC, deliver func(raft.RPC)) {
	node := g.running.Load()
	if node == nil || node.ctx.Err() != nil {
		rpc.Respond(nil, errNotRunning)
		return
	}
	switch req := rpc.Command.(type) {
	case *raft.AppendEntriesRequest:
		if isHeartbeat(req) && req.Term == node.raft.CurrentTerm() {
			rpc.Respond(g.acknowledge(req), nil)
		} else {
			rpc.Respond(g.appendEntries(node.ctx, req))
		}
	case *raft.InstallSnapshotRequest:
		rpc.Respond(g.installSnapshot(node.ctx, req, rpc.Reader))
	case *raft.RequestPreVoteRequest:
		g.vouch(node.raft, &req.RPCHeader, req.LastLogIndex, req.LastLogTerm)
		deliver(rpc)
	case *raft.RequestVoteRequest:
		g.vouch(node.raft, &req.RPCHeader, req.LastLogIndex, req.LastLogTerm)
		deliver(rpc)
	default:
		deliver(rpc)
	}
}

// Committed tells Raft, without waiting for the next entry, that the leader of
// term has committed everything up to index.
func (g *Inbound) Committed(term, index uint64) {
	notice := &commitNotice{term, index}
	for {
		known := g.committed.Load()
		if term < known.term || (term == known.term && index <= known.index) {
			return
		}
		if g.committed.CompareAndSwap(known, notice) {
			break
		}
	}
	select {
	case g.commitDue <- struct{}{}:
	default:
	}
}

// acknowledge answers a heartbeat of the current term at once, so that a follower
// busy with its disk keeps the leader's lease alive. Raft still gets it on its
// main loop: the library's own fast path changes the term off that loop.
func (g *Inbound) acknowledge(req *raft.AppendEntriesRequest) *raft.AppendEntriesResponse {
	select {
	case <-g.beatTaken:
		if !g.Inject(raft.RPC{Command: heartbeatOf(req.RPCHeader, req.Term), RespChan: g.beatTaken}) {
			g.beatTaken <- raft.RPCResponse{}
		}
	default:
	}
	return &raft.AppendEntriesResponse{Term: req.Term, Success: true}
}

func (g *Inbound) deliverCommits(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-g.commitDue:
			g.mu.Lock()
			g.advanceCommit(ctx)
			g.mu.Unlock()
		}
	}
}

// advanceCommit replays the last matched request with a later commit index.
func (g *Inbound) advanceCommit(ctx context.Context) {
	if commit := g.commitFor(&g.matched); commit > g.matched.LeaderCommitIndex {
		g.matched.LeaderCommitIndex = commit
		_, _ = g.deliver(ctx, g.matched) // should it fail, the leader's next request does as well
	}
}

// commitFor returns the commit index that req can safely carry. Raft caps it at
// the end of the follower's log, where a stale tail may lie, and would apply that
// tail. It must stop at the last entry that the request proves right.
func (g *Inbound) commitFor(req *raft.AppendEntriesRequest) uint64 {
	commit := req.LeaderCommitIndex
	if notice := g.committed.Load(); notice.term == req.Term {
		commit = max(commit, notice.index)
	}
	return min(commit, lastCovered(req))
}

func (g *Inbound) appendEntries(ctx context.Context, req *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	req = g.skipCompacted(req)
	req.LeaderCommitIndex = g.commitFor(req)
	resp, err := g.deliver(ctx, *req)
	if err != nil || !resp.Success || isHeartbeat(req) {
		return resp, err
	}
	g.matched = *req
	if n := len(req.Entries); n > 0 {
		g.matched.PrevLogEntry, g.matched.PrevLogTerm = req.Entries[n-1].Index, req.Entries[n-1].Term
		g.matched.Entries = nil
	}
	return resp, nil
}

// deliver hands Raft a request whose commit index has been capped. One that follows
// on from the base needs no check of the previous entry, and must not get one:
// after an install, Raft may compare it with an entry that it has discarded.
func (g *Inbound) deliver(ctx context.Context, req raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	if index, term := g.base(); req.PrevLogEntry == index && req.PrevLogTerm == term {
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
	return call[raft.AppendEntriesResponse](ctx, g, &req, nil)
}

// skipCompacted drops the part of a request that lies within the base. Those
// entries are committed, so they match, but Raft would fail to look them up and
// the leader would fall back to a snapshot older than ours.
func (g *Inbound) skipCompacted(req *raft.AppendEntriesRequest) *raft.AppendEntriesRequest {
	baseIndex, baseTerm := g.base()
	switch {
	case req.PrevLogEntry >= baseIndex:
		return req
	case lastCovered(req) <= baseIndex:
		return heartbeatOf(req.RPCHeader, req.Term)
	}
	req.Entries = req.Entries[baseIndex-req.PrevLogEntry:]
	req.PrevLogEntry, req.PrevLogTerm = baseIndex, baseTerm
	return req
}

// installSnapshot passes on a snapshot only if it brings something new. Raft would
// install any, and discard later entries that this node has acknowledged.
func (g *Inbound) installSnapshot(ctx context.Context, req *raft.InstallSnapshotRequest, data io.Reader) (*raft.InstallSnapshotResponse, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.holds(req.LastLogIndex, req.LastLogTerm) {
		g.matched = raft.AppendEntriesRequest{}
		return call[raft.InstallSnapshotResponse](ctx, g, req, data)
	}
	if _, err := io.Copy(io.Discard, data); err != nil {
		return nil, err
	}
	resp, err := call[raft.AppendEntriesResponse](ctx, g, heartbeatOf(req.RPCHeader, req.Term), nil)
	if err != nil {
		return nil, err
	}
	return &raft.InstallSnapshotResponse{Term: resp.Term, Success: resp.Success}, nil
}

func (g *Inbound) holds(index, term uint64) bool {
	if baseIndex, _ := g.base(); index <= baseIndex {
		return true
	}
	var entry raft.Log
	return g.log.GetLog(index, &entry) == nil && entry.Term == term
}

// call hands a request to Raft and waits for its answer. The caller holds g.mu.
func call[Response, Request any](ctx context.Context, g *Inbound, req *Request, data io.Reader) (*Response, error) {
	if ctx.Err() != nil {
		return nil, errNotRunning // and g.answer may still receive an abandoned answer
	}
	if !g.Inject(raft.RPC{Command: req, Reader: data, RespChan: g.answer}) {
		return nil, errBusy
	}
	select {
	case <-ctx.Done():
		return nil, errNotRunning
	case answer := <-g.answer:
		if answer.Error != nil {
			return nil, answer.Error
		}
		return answer.Response.(*Response), nil
	}
}

func heartbeatOf(header raft.RPCHeader, term uint64) *raft.AppendEntriesRequest {
	return &raft.AppendEntriesRequest{RPCHeader: header, Term: term}
}
