package transport

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

// maxQueuedRPCs is the most RPCs that wait for Raft's main loop. Each connection
// has one at most, so the queue fills only while that loop is stuck.
const maxQueuedRPCs = 64

var errRaftBusy = errors.New("the peer's Raft is not taking requests")

// A Guard sees each inbound Raft RPC, on its connection's goroutine. It may change
// the RPC, and must either pass it to deliver or respond itself. The response is
// sent once the Guard has returned, and deliver waits while Raft's queue is full;
// so to answer at once and still tell Raft, respond and then use Inject.
type Guard func(rpc raft.RPC, deliver func(raft.RPC))

// Inject queues an RPC for this node's Raft, past the Guard. It never waits, and
// reports false if the queue is full. With a nil RespChan the response is dropped.
func (t *Transport) Inject(rpc raft.RPC) bool {
	if rpc.RespChan == nil {
		rpc.RespChan = make(chan raft.RPCResponse, 1)
	}
	select {
	case t.rpcs <- rpc:
		return true
	default:
		return false
	}
}

// deliver gives up when the sender has, so that a stuck Raft does not collect a
// goroutine and a request for each of the sender's retries.
func (t *Transport) deliver(rpc raft.RPC) {
	if t.Inject(rpc) {
		return
	}
	select {
	case t.rpcs <- rpc:
	case <-t.ctx.Done():
	case <-time.After(t.timeout):
		select {
		case rpc.RespChan <- raft.RPCResponse{Error: errRaftBusy}:
		default: // the Guard has responded already
		}
	}
}

func (t *Transport) serveRaft(s *raftStream, guard Guard) {
	deliver := t.deliver
	ask := func(rpc raft.RPC) wire.Message {
		responses := make(chan raft.RPCResponse, 1)
		rpc.RespChan = responses
		guard(rpc, deliver)
		select {
		case r := <-responses:
			if r.Error != nil {
				return wire.Failure(r.Error.Error())
			}
			return r.Response
		case <-t.ctx.Done():
			return wire.Failure(ErrClosed.Error())
		}
	}
	for {
		request, err := s.receive()
		if err != nil {
			return
		}
		switch request := request.(type) {
		case *raft.AppendEntriesRequest, *raft.RequestVoteRequest, *raft.RequestPreVoteRequest, *raft.TimeoutNowRequest:
			if s.send(ask(raft.RPC{Command: request})) != nil {
				return
			}
		case *raft.InstallSnapshotRequest:
			receiveSnapshot(s, request, t.timeout, ask)
			return
		default:
			return
		}
	}
}
