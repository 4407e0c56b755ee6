package transport

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/fault"
	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

const (
	// maxIdleStreams is the most connections kept for each peer: one each for
	// replication, heartbeats and votes, and a spare.
	maxIdleStreams = 4
	// slowestLink, in bytes a second, sets the extra time that a large append gets.
	slowestLink = 256 << 10
)

// RaftTransport is a raft.Transport that supports pre-vote. A wrapper should
// embed it: Raft silently does without pre-vote if the method is missing.
type RaftTransport interface {
	raft.Transport
	raft.WithPreVote
}

// Raft starts serving Raft's RPCs through guard, which may be nil, and returns
// the transport for a Raft whose LocalID is the node ID. Peers are found by
// their ServerID; a ServerAddress is ignored, and reported as the ID.
func (t *Transport) Raft(guard Guard) RaftTransport {
	if guard == nil {
		guard = func(rpc raft.RPC, deliver func(raft.RPC)) { deliver(rpc) }
	}
	t.handleStreams(serviceRaft, func(s *Stream) { t.serveRaft(t.newRaftStream(s), guard) })
	t.raftClient = &raftClient{port: t, idle: make(map[raft.ServerID][]*raftStream)}
	return t.raftClient
}

// A raftStream carries Raft's messages, and the peers' clocks with them.
type raftStream struct {
	*Stream
	sender []byte // the peer's ID, shared by all its messages
	clocks *peerClocks
}

func (t *Transport) newRaftStream(s *Stream) *raftStream {
	return &raftStream{Stream: s, sender: []byte(s.Peer()), clocks: &t.clocks}
}

func (s *raftStream) open() bool { return !s.link.closed.Load() }

func (s *raftStream) send(m wire.Message) error {
	return s.sendBuilt(func(frame []byte) ([]byte, error) { return wire.AppendMessage(frame, fault.Now(), m) })
}

func (s *raftStream) receive() (wire.Message, error) {
	frame, err := s.receiveOwned()
	if err != nil {
		return nil, err
	}
	m, sent, err := wire.ParseMessage(frame, s.sender)
	if err == nil {
		s.clocks.record(s.Peer(), sent, time.Now())
	}
	return m, err
}

type raftClient struct {
	port *Transport

	mu   sync.Mutex
	idle map[raft.ServerID][]*raftStream
}

func (c *raftClient) Consumer() <-chan raft.RPC     { return c.port.rpcs }
func (c *raftClient) LocalAddr() raft.ServerAddress { return raft.ServerAddress(c.port.nodeID) }

func (c *raftClient) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte { return []byte(id) }
func (c *raftClient) DecodePeer(id []byte) raft.ServerAddress                  { return raft.ServerAddress(id) }

// SetHeartbeatHandler declines Raft's fast path, which changes the term outside
// the main loop and can make logs diverge.
func (c *raftClient) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines, since a pipeline needs a guard against the library: see OpenAppendStream.
func (c *raftClient) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (c *raftClient) AppendEntries(id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	return call(c, id, req, resp, transferTime(req))
}

func (c *raftClient) RequestVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	return call(c, id, req, resp, 0)
}

func (c *raftClient) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	return call(c, id, req, resp, 0)
}

func (c *raftClient) TimeoutNow(id raft.ServerID, _ raft.ServerAddress, req *raft.TimeoutNowRequest, resp *raft.TimeoutNowResponse) error {
	return call(c, id, req, resp, 0)
}

func call[Response any](c *raftClient, id raft.ServerID, req wire.Message, resp *Response, extra time.Duration) error {
	answer, err := c.roundTrip(id, req, c.port.timeout+extra)
	if err != nil {
		return c.port.closedOr(err)
	}
	return unpack(answer, resp)
}

func unpack[Response any](answer wire.Message, resp *Response) error {
	switch answer := answer.(type) {
	case *Response:
		*resp = *answer
		return nil
	case wire.Failure:
		return answer
	}
	return fmt.Errorf("%w: %T in place of %T", wire.ErrMalformed, answer, resp)
}

// closedOr names the real cause of an error that Close brought about.
func (t *Transport) closedOr(err error) error {
	if t.ctx.Err() != nil {
		return ErrClosed
	}
	return err
}

// roundTrip tries once more, on a new connection, if a pooled one turns out to
// be dead: the peer may have restarted, and a lost vote costs an election round.
// Raft's RPCs are safe to repeat.
func (c *raftClient) roundTrip(id raft.ServerID, req wire.Message, timeout time.Duration) (wire.Message, error) {
	if s := c.takeIdle(id); s != nil {
		answer, err := c.exchange(s, req, timeout)
		if err == nil {
			return answer, nil
		}
		for s := c.takeIdle(id); s != nil; s = c.takeIdle(id) {
			s.Close()
		}
		if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, net.ErrClosed) {
			return nil, err // out of time, or broken by this node on purpose
		}
	}
	s, err := c.dial(id)
	if err != nil {
		return nil, err
	}
	return c.exchange(s, req, timeout)
}

func (c *raftClient) dial(id raft.ServerID) (*raftStream, error) {
	s, err := c.port.Dial(c.port.ctx, string(id), serviceRaft)
	if err != nil {
		return nil, err
	}
	c.sweep()
	return c.port.newRaftStream(s), nil
}

// sweep frees the pools of disconnected peers, which may never be called again.
func (c *raftClient) sweep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.idle, func(_ raft.ServerID, idle []*raftStream) bool {
		return !slices.ContainsFunc(idle, (*raftStream).open)
	})
}

// exchange makes one call on s, and then pools or closes it.
func (c *raftClient) exchange(s *raftStream, req wire.Message, timeout time.Duration) (answer wire.Message, err error) {
	if err = s.SetDeadline(time.Now().Add(timeout)); err == nil {
		err = s.send(req)
	}
	if err == nil {
		answer, err = s.receive()
	}
	if err != nil || !c.putIdle(s) {
		s.Close()
	}
	return answer, err
}

func (c *raftClient) takeIdle(id raft.ServerID) *raftStream {
	c.mu.Lock()
	defer c.mu.Unlock()
	for idle := c.idle[id]; len(idle) > 0; {
		last := len(idle) - 1
		s := idle[last]
		idle[last], idle = nil, idle[:last]
		c.idle[id] = idle
		if s.open() {
			return s
		}
	}
	return nil
}

func (c *raftClient) putIdle(s *raftStream) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	id := raft.ServerID(s.Peer())
	if len(c.idle[id]) == maxIdleStreams {
		return false
	}
	c.idle[id] = append(c.idle[id], s)
	return true
}
