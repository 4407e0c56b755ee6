package transport

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

const (
	// snapshotChunk is the most bytes of a snapshot in one frame.
	snapshotChunk = readBufferSize - frameHeader
	// signsPerTimeout is how often the receiver says Working within the time after
	// which the sender would give up.
	signsPerTimeout = 5
)

// InstallSnapshot has a connection of its own and no overall deadline: storing
// and loading a snapshot takes as long as its size demands. It fails when the
// receiver falls silent.
func (c *raftClient) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	s, err := c.dial(id)
	if err != nil {
		return err
	}
	var uploading sync.WaitGroup
	var sourceErr error
	uploading.Go(func() {
		if sourceErr = upload(s, req, data); sourceErr != nil {
			s.Close()
		}
	})
	answer, err := awaitInstall(s, c.port.timeout)
	s.Close()
	uploading.Wait() // the caller closes data next
	switch {
	case sourceErr != nil:
		return fmt.Errorf("read the snapshot: %w", sourceErr)
	case err != nil:
		return c.port.closedOr(err)
	}
	return unpack(answer, resp)
}

// upload returns only errors of data. One of the stream closes it, which
// awaitInstall reports.
func upload(s *raftStream, req *raft.InstallSnapshotRequest, data io.Reader) error {
	chunk := make([]byte, snapshotChunk)
	open := s.send(req) == nil
	for left := req.Size; open && left > 0; left -= int64(len(chunk)) {
		chunk = chunk[:min(left, snapshotChunk)]
		if _, err := io.ReadFull(data, chunk); err != nil {
			return err
		}
		open = s.Send(chunk) == nil
	}
	return nil
}

func awaitInstall(s *raftStream, idle time.Duration) (wire.Message, error) {
	for {
		if err := s.SetReadDeadline(time.Now().Add(idle)); err != nil {
			return nil, err
		}
		answer, err := s.receive()
		if _, working := answer.(wire.Working); !working {
			return answer, err
		}
	}
}

// receiveSnapshot lets Raft read the snapshot straight from the stream, and shows
// the sender signs of life until Raft has answered.
func receiveSnapshot(s *raftStream, req *raft.InstallSnapshotRequest, idle time.Duration, ask func(raft.RPC) wire.Message) {
	answers := make(chan wire.Message, 1)
	go func() {
		answers <- ask(raft.RPC{Command: req, Reader: &snapshotReader{stream: s.Stream, idle: idle, left: req.Size}})
	}()
	signs := time.NewTicker(idle / signsPerTimeout)
	defer signs.Stop()
	for answered := false; !answered; {
		var m wire.Message = wire.Working{}
		select {
		case m = <-answers:
			answered = true
		case <-signs.C:
		}
		if s.SetWriteDeadline(time.Now().Add(idle)) != nil || s.send(m) != nil {
			return
		}
	}
}

// A snapshotReader joins a snapshot's frames. Raft's main loop reads it, so it
// must not wait for ever on a sender that has vanished.
type snapshotReader struct {
	stream *Stream
	idle   time.Duration
	left   int64 // bytes not yet received
	chunk  []byte
	err    error
}

func (r *snapshotReader) Read(p []byte) (int, error) {
	if len(r.chunk) == 0 && r.err == nil {
		r.chunk, r.err = r.next()
	}
	n := copy(p, r.chunk)
	r.chunk = r.chunk[n:]
	return n, r.err
}

func (r *snapshotReader) next() ([]byte, error) {
	if r.left == 0 {
		return nil, io.EOF
	}
	if err := r.stream.SetReadDeadline(time.Now().Add(r.idle)); err != nil {
		return nil, err
	}
	chunk, err := r.stream.Receive()
	if err != nil { // wrapped, so that a cut stream is not taken for the end
		return nil, fmt.Errorf("snapshot lacks its last %d bytes: %w", r.left, err)
	}
	if len(chunk) == 0 || int64(len(chunk)) > r.left {
		return nil, wire.ErrMalformed
	}
	r.left -= int64(len(chunk))
	return chunk, nil
}
