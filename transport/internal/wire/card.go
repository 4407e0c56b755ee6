package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// A Card is what a process says about itself in memberlist's node meta:
//
//	uint   format, 1
//	bytes  node ID, cluster ID, peer address, name, client address, version, standing
//	int    start of the process, Unix nanoseconds
//	uint   bootstrap-expect
//	bool   non-voter
//	uint   highest level supported   } the first release
//	bool   auto-upgrade is off       } sends neither
//
// Fields added at its end are ignored; another format is not understood.
type Card struct {
	NodeID, ClusterID, Address   string
	Name, ClientAddress, Version string
	Standing                     string
	Started                      time.Time
	Expect                       int
	NonVoter                     bool
	MaxLevel                     uint8
	ManualUpgrade                bool
}

const cardFormat = 1

// AppendCard appends c.
func AppendCard(dst []byte, c Card) []byte {
	dst = appendUints(dst, cardFormat)
	dst = appendBytes(dst, c.NodeID, c.ClusterID, c.Address, c.Name, c.ClientAddress, c.Version, c.Standing)
	dst = binary.AppendVarint(dst, c.Started.UnixNano())
	dst = appendBool(appendUints(dst, uint64(c.Expect)), c.NonVoter)
	return appendBool(appendUints(dst, uint64(c.MaxLevel)), c.ManualUpgrade)
}

// ParseCard decodes what AppendCard wrote.
func ParseCard(meta []byte) (Card, error) {
	r := reader{rest: meta}
	if r.uint() != cardFormat {
		return Card{}, ErrMalformed
	}
	c := Card{
		NodeID: r.string(), ClusterID: r.string(), Address: r.string(),
		Name: r.string(), ClientAddress: r.string(), Version: r.string(), Standing: r.string(),
		Started: time.Unix(0, r.int()), Expect: int(r.uintUpTo(math.MaxInt32)), NonVoter: r.bool(),
	}
	if len(r.rest) > 0 {
		c.MaxLevel, c.ManualUpgrade = r.uint8(), r.bool()
	}
	return c, r.err
}
