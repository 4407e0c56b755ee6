package guard

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// A pipeline takes no further request while this much is unanswered.
const (
	maxPipelinedRequests = 32
	maxPipelinedBytes    = 16 << 20
)

// errLeavePipeline sends Raft back to one request at a time.
var errLeavePipeline = errors.New("the follower is better served without a pipeline")

// AppendStream sends requests without waiting for their answers. See transport.AppendStream.
type AppendStream interface {
	Send(*raft.AppendEntriesRequest) error
	Receive(*raft.AppendEntriesRequest, *raft.AppendEntriesResponse) error
	Close()
}

// A pipeline keeps several requests in flight to a distant follower.
//
// The library's own can deadlock, since its sender does not notice that Raft has stopped
// taking answers. This one ends at the first answer that is no success. It also repairs a
// broken connection itself, since Raft would send nothing more until the next entry.
type pipeline struct {
	*Outbound
	id      raft.ServerID
	target  raft.ServerAddress
	answers chan raft.AppendFuture
	// sent and answered tell the receiver and the sender of each other's progress.
	sent, answered task.Signal
	open           context.Context
	end            context.CancelFunc

	mu         sync.Mutex
	stream     AppendStream // nil until a request needs one
	unanswered []*pipelined
	// service is how long the follower has lately taken over a request.
	service time.Duration
}

// pipelined is a request, and the future that Raft gets once it has its answer.
type pipelined struct {
	req  *raft.AppendEntriesRequest
	resp *raft.AppendEntriesResponse
	// stream is nil if it could not be sent.
	stream AppendStream
	began  time.Time
}

func (p *pipelined) Error() error                          { return nil } // a failure is an answer without Success
func (p *pipelined) Start() time.Time                      { return p.began }
func (p *pipelined) Request() *raft.AppendEntriesRequest   { return p.req }
func (p *pipelined) Response() *raft.AppendEntriesResponse { return p.resp }

// AppendEntriesPipeline declines for a follower that is near. Raft asks again after each request.
func (o *Outbound) AppendEntriesPipeline(id raft.ServerID, target raft.ServerAddress) (raft.AppendPipeline, error) {
	if o.distanceTo(id) == 0 {
		return nil, raft.ErrPipelineReplicationNotSupported
	}
	p := &pipeline{Outbound: o, id: id, target: target, answers: make(chan raft.AppendFuture), sent: task.NewSignal(), answered: task.NewSignal()}
	ctx, _ := o.attached()
	p.open, p.end = context.WithCancel(ctx)
	go p.receive()
	return p, nil
}

// Consumer implements raft.AppendPipeline.
func (p *pipeline) Consumer() <-chan raft.AppendFuture { return p.answers }

// Close implements raft.AppendPipeline.
func (p *pipeline) Close() error {
	p.end()
	p.closeStream()
	return nil
}

func (p *pipeline) closeStream() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stream != nil {
		p.stream.Close()
		p.stream = nil
	}
}

// AppendEntries sends a request, and returns when the next may go. Entries gather meanwhile.
func (p *pipeline) AppendEntries(req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) (raft.AppendFuture, error) {
	p.mu.Lock()
	stream, idle := p.stream, len(p.unanswered) == 0
	p.mu.Unlock()
	// In a pipeline Raft sends one request for each new entry, which would never catch a follower up.
	behind := len(req.Entries) >= MaxAppendEntries
	if behind || idle && len(req.Entries) == 0 && p.distanceTo(p.id) == 0 {
		return nil, errLeavePipeline
	}
	if err := p.maySend(req); err != nil {
		return nil, err
	}
	if stream == nil {
		// Nothing may overtake what is being sent again.
		if err := p.await(func() bool { return len(p.unanswered) == 0 }, nil); err != nil {
			return nil, err
		}
		stream, _ = p.OpenStream(p.id) // without one, the receiver sends it
	}
	request := &pipelined{req: req, resp: resp, stream: stream, began: time.Now()}
	p.mu.Lock()
	if len(p.unanswered) == 0 {
		p.stream = stream
	}
	p.unanswered = append(p.unanswered, request)
	// A little slower than the follower, so that no queue builds up before its disk.
	pace := time.After(p.service + p.service/4)
	p.mu.Unlock()
	if p.sent.Send(); stream != nil {
		_ = stream.Send(req) // the receiver meets the failure too
	}
	if err := p.await(func() bool { return len(p.unanswered) == 0 }, pace); err != nil {
		return nil, err
	}
	return request, p.await(p.hasRoom, nil)
}

// hasRoom needs the lock.
func (p *pipeline) hasRoom() bool {
	size := 0
	for _, request := range p.unanswered {
		for _, entry := range request.req.Entries {
			size += len(entry.Data)
		}
	}
	return len(p.unanswered) < maxPipelinedRequests && size < maxPipelinedBytes
}

// await returns when a condition holds, which it checks under the lock, or when timeout fires.
func (p *pipeline) await(holds func() bool, timeout <-chan time.Time) error {
	for p.open.Err() == nil {
		p.mu.Lock()
		done := holds()
		p.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-p.answered:
		case <-timeout:
			return nil
		case <-p.open.Done():
		}
	}
	return errLeavePipeline
}

// receive hands Raft the answers in order.
func (p *pipeline) receive() {
	defer p.end()
	for lastAnswer := time.Now(); ; lastAnswer = time.Now() {
		requests := p.awaitRequests()
		if requests == nil {
			return
		}
		if first := requests[0]; first.stream != nil && first.stream.Receive(first.req, first.resp) == nil {
			requests = requests[:1]
			p.observeService(min(time.Since(lastAnswer), time.Since(first.began)-p.distanceTo(p.id)))
			if p.takeAnswer(p.id, first.req, first.resp) != nil {
				first.resp.Success = false
			}
		} else if p.closeStream(); p.open.Err() == nil {
			requests = p.awaitRequests()
			p.resend(requests)
		}
		for _, request := range requests {
			select {
			case p.answers <- request:
			case <-p.open.Done():
				return
			}
			if !request.resp.Success {
				return
			}
		}
		p.mu.Lock()
		p.unanswered = slices.Delete(p.unanswered, 0, len(requests))
		p.mu.Unlock()
		p.answered.Send()
	}
}

// awaitRequests returns those that are unanswered, or nil once the pipeline has ended.
func (p *pipeline) awaitRequests() []*pipelined {
	for p.open.Err() == nil {
		p.mu.Lock()
		requests := slices.Clone(p.unanswered)
		p.mu.Unlock()
		if len(requests) > 0 {
			return requests
		}
		select {
		case <-p.sent:
		case <-p.open.Done():
		}
	}
	return nil
}

func (p *pipeline) observeService(took time.Duration) {
	const weight = 8
	p.mu.Lock()
	defer p.mu.Unlock()
	p.service += (max(took, 0) - p.service) / weight
}

// resend joins consecutive requests into one, and gives each its answer.
func (p *pipeline) resend(requests []*pipelined) {
	if len(requests) == 0 {
		return
	}
	joined := *requests[0].req
	joined.Entries = nil
	for _, request := range requests {
		joined.Entries, joined.LeaderCommitIndex = append(joined.Entries, request.req.Entries...), request.req.LeaderCommitIndex
	}
	var answer raft.AppendEntriesResponse
	if p.Outbound.AppendEntries(p.id, p.target, &joined, &answer) != nil {
		answer.Success = false
	}
	for _, request := range requests {
		*request.resp = answer
	}
}
