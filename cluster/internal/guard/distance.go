package guard

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// minDistance is the shortest round trip at which a second request in flight pays.
	// Below it, the wait for the disk and the processor is what counts, and larger entries do better.
	minDistance = 500 * time.Microsecond
	// beatsPerEstimate is how many heartbeats make one estimate.
	beatsPerEstimate = 8
)

// A distance estimates the network's round trip to a follower. A heartbeat is answered
// without the disk, so the fastest of several shows the network alone.
type distance struct {
	// roundTrip is 0 if the follower is near, or not yet measured.
	roundTrip, fastest time.Duration
	beats              int
}

// observe reports whether there is a new estimate.
func (d *distance) observe(took time.Duration) bool {
	if d.beats++; d.beats == 1 || took < d.fastest {
		d.fastest = took
	}
	if d.beats < beatsPerEstimate {
		return false
	}
	if d.roundTrip, d.beats = d.fastest, 0; d.roundTrip < minDistance {
		d.roundTrip = 0
	}
	return true
}

// observeHeartbeat takes the time of one that was answered.
func (o *Outbound) observeHeartbeat(r Raft, id raft.ServerID, took time.Duration) {
	o.mu.Lock()
	estimated := o.follower(id).distance.observe(took)
	o.mu.Unlock()
	if !estimated {
		return
	}
	var voters []time.Duration // this node's own is 0
	for _, server := range r.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, o.distanceTo(server.ID))
		}
	}
	if slices.Sort(voters); len(voters) > 0 {
		o.quorumDistance.Store(int64(voters[len(voters)/2]))
	}
}

func (o *Outbound) distanceTo(id raft.ServerID) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	if f := o.followers[id]; f != nil && o.OpenStream != nil && o.MayPipeline() {
		return f.distance.roundTrip
	}
	return 0
}

// QuorumDistance returns the round trip to the nearest majority, or 0 if a leader should
// have only one entry in flight.
func (o *Outbound) QuorumDistance() time.Duration { return time.Duration(o.quorumDistance.Load()) }
