package wire

import (
	"encoding/binary"
	"io"
)

// A connection opens with a Hello from the dialer and a Hello in reply, inside
// TLS if the cluster has a secret:
//
//	"HFST"  length (2 bytes, big-endian)
//	uint   oldest version spoken   uint   newest version spoken
//	uint   service                 uint   verdict (0 from the dialer)
//	bytes  cluster ID              bytes  source node ID
//	bytes  destination node ID     bytes  the source's advertised address
//	bytes  the source's note; left out if it is empty and nothing follows
//
// Both sides go on in the newest version that both speak. This layout is the
// same in every version; fields added at its end are ignored.
const (
	magic        = "HFST"
	helloHeader  = len(magic) + 2
	maxHelloSize = 1024 // bytes; all that a stranger can make us reserve
)

// A Hello introduces one end of a connection.
type Hello struct {
	Oldest, Newest uint8
	Service        uint8
	Verdict        Verdict
	Cluster        string // empty until the source belongs to one
	Source         string
	Destination    string // empty for whoever listens at the address
	Address        string
	Note           string
}

// A Verdict is the listener's answer to a Hello.
type Verdict uint8

// The values are part of the wire format.
const (
	Accepted Verdict = iota
	WrongSecret
	WrongVersion
	WrongCluster
	WrongNode
	Unavailable // the service has not started, or the node is overloaded
)

// AppendHello appends h with its header.
func AppendHello(dst []byte, h Hello) []byte {
	body := appendUints(nil, uint64(h.Oldest), uint64(h.Newest), uint64(h.Service), uint64(h.Verdict))
	body = appendBytes(body, h.Cluster, h.Source, h.Destination, h.Address)
	if h.Note != "" {
		body = appendBytes(body, h.Note)
	}
	dst = binary.BigEndian.AppendUint16(append(dst, magic...), uint16(len(body)))
	return append(dst, body...)
}

// ReadHello reads one Hello and not a byte more.
func ReadHello(from io.Reader) (Hello, error) {
	var header [helloHeader]byte
	if _, err := io.ReadFull(from, header[:]); err != nil {
		return Hello{}, err
	}
	size := binary.BigEndian.Uint16(header[len(magic):])
	if string(header[:len(magic)]) != magic || size > maxHelloSize {
		return Hello{}, ErrMalformed
	}
	r := reader{rest: make([]byte, size)}
	if _, err := io.ReadFull(from, r.rest); err != nil {
		return Hello{}, err
	}
	h := Hello{
		Oldest: r.uint8(), Newest: r.uint8(), Service: r.uint8(), Verdict: Verdict(r.uint8()),
		Cluster: r.string(), Source: r.string(), Destination: r.string(), Address: r.string(),
	}
	if len(r.rest) > 0 {
		h.Note = r.string()
	}
	return h, r.err
}
