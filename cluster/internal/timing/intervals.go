package timing

import "time"

// Intervals derives every interval from the election-timeout setting, so that this
// one setting fits a cluster to a slow network.
type Intervals struct{ Election time.Duration }

// KeepAlive is how often a leader speaks on an otherwise idle link.
func (t Intervals) KeepAlive() time.Duration { return t.Election }

// Silence is how long a peer may say nothing before it counts as gone.
func (t Intervals) Silence() time.Duration { return 4 * t.Election }

// LateProbe is how long a read waits for the nearest followers before it asks all.
func (t Intervals) LateProbe() time.Duration { return t.Election / 25 }

// Retry is the pause before a failed step is tried again.
func (t Intervals) Retry() time.Duration { return t.Election / 25 }

// Exchange is how long a dial with its handshake, or a small RPC, may take.
func (t Intervals) Exchange() time.Duration { return 8 * t.Election }

// HungDisk is how long a call on the disk may hold a node up before it counts as stuck.
func (t Intervals) HungDisk() time.Duration { return 8 * t.Election }

// StuckTransfer is how long Raft may refuse entries for a leadership transfer,
// which it gives up on after two election timeouts.
func (t Intervals) StuckTransfer() time.Duration { return 40 * t.Election }

// Pledge is how long the members' pledges hold for a raise that has yet to commit.
func (t Intervals) Pledge() time.Duration { return 2 * t.Silence() }

// PrimaryPoll is how often members ask after each other on behalf of Sentinel clients.
func (t Intervals) PrimaryPoll() time.Duration { return t.Election / 2 }

// PrimaryDown is how long the node that Sentinels name may be silent or unready.
func (t Intervals) PrimaryDown() time.Duration { return 3 * t.Election }
