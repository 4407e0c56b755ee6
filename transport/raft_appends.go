package transport

import (
	"time"

	"github.com/hashicorp/raft"
)

// An AppendStream carries AppendEntries requests to one follower without waiting for their
// answers, which come in order. One goroutine may send while another receives. Any error closes it.
type AppendStream struct {
	stream  *raftStream
	timeout time.Duration
}

// OpenAppendStream takes a connection from the pool of the transport that Raft returned, or dials one.
func (t *Transport) OpenAppendStream(id raft.ServerID) (_ *AppendStream, err error) {
	s := t.raftClient.takeIdle(id)
	if s == nil {
		if s, err = t.raftClient.dial(id); err != nil {
			return nil, err
		}
	}
	return &AppendStream{s, t.timeout}, nil
}

// Send writes a request.
func (s *AppendStream) Send(req *raft.AppendEntriesRequest) error {
	if err := s.stream.SetWriteDeadline(time.Now().Add(s.timeout + transferTime(req))); err != nil {
		return s.stream.closeOn(err)
	}
	return s.stream.closeOn(s.stream.send(req))
}

// Receive waits for the answer to req, which must be the oldest that has none.
func (s *AppendStream) Receive(req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if err := s.stream.SetReadDeadline(time.Now().Add(s.timeout + transferTime(req))); err != nil {
		return s.stream.closeOn(err)
	}
	answer, err := s.stream.receive()
	if err == nil {
		err = unpack(answer, resp)
	}
	return s.stream.closeOn(err)
}

// Close ends the stream, and any call in progress.
func (s *AppendStream) Close() { s.stream.Close() }

// transferTime is the extra time that a request gets for its size.
func transferTime(req *raft.AppendEntriesRequest) time.Duration {
	size := 0
	for _, e := range req.Entries {
		size += len(e.Data)
	}
	return time.Duration(size) * (time.Second / slowestLink)
}
