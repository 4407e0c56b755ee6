package link

import (
	"encoding/binary"
	"errors"

	"github.com/holdfast-kv/holdfast/transport"
)

// Service is this protocol's number on the peer port. That of package rpc is the next.
const Service transport.Service = 16

// A link joins a follower to the leader for one term. Each frame on it is a
// message: a kind, three big-endian 64-bit fields, and for a batch its bytes.
// The peer handshake carries the version of this protocol.
type message struct {
	kind  messageKind
	term  uint64 // the sender's term when it sent the message
	index uint64
	value uint64
}

type messageKind byte

const (
	// From the follower.
	msgBatch       messageKind = iota + 1 // a batch to propose follows
	msgRead                               // asks for a read point; below level.Second, one question at a time
	msgProbeAnswer                        // value repeats the probe's

	// From the leader. In each, index is its commit index.
	msgCommit    // also accepts a new link, and keeps an idle one alive; value is toFollower.retained
	msgProbe     // asks for the follower's term; value numbers the round
	msgReadPoint // answers msgRead; value is the leader's time
	msgChecksum  // from level.Second on; value is the running checksum, at an index that may be lower

	// From level.Second on, about a script that runs once.
	msgScript   // from the leader: a notice's script follows, and value is its base
	msgRecall   // from the follower: asks the leader to drop up to value of its last batches
	msgRecalled // answers msgRecall; value is how many were dropped
)

const messageSize = 1 + 3*8

var errBadMessage = errors.New("malformed message on a link")

func (m message) append(dst []byte) []byte {
	dst = append(dst, byte(m.kind))
	dst = binary.BigEndian.AppendUint64(dst, m.term)
	dst = binary.BigEndian.AppendUint64(dst, m.index)
	return binary.BigEndian.AppendUint64(dst, m.value)
}

func (m message) send(stream *transport.Stream) error {
	var frame [messageSize]byte
	return stream.Send(m.append(frame[:0]))
}

// receiveMessage returns the next message and the bytes after it, which are valid
// until the next call.
func receiveMessage(stream *transport.Stream) (message, []byte, error) {
	frame, err := stream.Receive()
	if err != nil {
		return message{}, nil, err
	}
	if len(frame) < messageSize {
		return message{}, nil, errBadMessage
	}
	return message{
		kind:  messageKind(frame[0]),
		term:  binary.BigEndian.Uint64(frame[1:]),
		index: binary.BigEndian.Uint64(frame[9:]),
		value: binary.BigEndian.Uint64(frame[17:]),
	}, frame[messageSize:], nil
}
