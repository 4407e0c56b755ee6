package cluster

import (
	"time"
)

// timing derives every interval from the election-timeout setting, so that this
// one setting fits a cluster to a slow network.
type timing struct{ election time.Duration }

// keepAlive is how often a leader speaks on an otherwise idle link.
func (t timing) keepAlive() time.Duration { return t.election }

// silence is how long a peer may say nothing before it counts as gone.
func (t timing) silence() time.Duration { return 4 * t.election }

// lateProbe is how long a read waits for the nearest followers before it asks all.
func (t timing) lateProbe() time.Duration { return t.election / 25 }

// retry is the pause before a failed step is tried again.
func (t timing) retry() time.Duration { return t.election / 25 }

// exchange is how long a dial with its handshake, or a small RPC, may take.
func (t timing) exchange() time.Duration { return 8 * t.election }

// hungDisk is how long a call on the disk may hold a node up before it counts as stuck.
func (t timing) hungDisk() time.Duration { return 8 * t.election }

// stuckTransfer is how long Raft may refuse entries for a leadership transfer,
// which it gives up on after two election timeouts.
func (t timing) stuckTransfer() time.Duration { return 40 * t.election }
