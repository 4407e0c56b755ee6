package guard

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// surplusPause is how long a follower that the quorum did not need is left alone.
	// It then gets the entries of several rounds in one request, and syncs them once.
	// If it is needed after all, this is the most that a write is delayed.
	surplusPause = 10 * time.Millisecond
	// hurryFor is how long a follower counts as having clients after it last showed so.
	hurryFor = 100 * time.Millisecond
	// catchingUp is the number of entries in a request that shows a follower to be behind.
	catchingUp = 32
)

// Hurry exempts a follower from pauses for a while, because its own clients wait
// for what it applies.
func (o *Outbound) Hurry(id raft.ServerID) {
	o.mu.Lock()
	defer o.mu.Unlock()
	f := o.follower(id)
	f.hurried = time.Now()
	if f.resume != nil {
		close(f.resume)
		f.resume = nil
	}
}

// pauseIfSurplus delays the answer of a follower if a majority already had its
// entries. Raft sends it nothing more meanwhile.
func (o *Outbound) pauseIfSurplus(ctx context.Context, r Raft, id raft.ServerID, req *raft.AppendEntriesRequest) {
	if len(req.Entries) == 0 || len(req.Entries) >= catchingUp {
		return
	}
	servers := r.GetConfiguration().Configuration().Servers
	o.mu.Lock()
	f := o.follower(id)
	voters, copies := 0, 1 // the leader's
	for _, server := range servers {
		if server.Suffrage != raft.Voter {
			continue
		}
		voters++
		other := o.followers[server.ID]
		if other != nil && other != f && other.resume == nil && other.Term == req.Term && other.Match >= lastCovered(req) {
			copies++
		}
	}
	if copies <= voters/2 || time.Since(f.hurried) < hurryFor {
		o.mu.Unlock()
		return
	}
	resume := make(chan struct{})
	f.resume = resume
	o.mu.Unlock()

	pause := time.NewTimer(surplusPause)
	defer pause.Stop()
	select {
	case <-pause.C:
	case <-resume:
	case <-ctx.Done():
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	f.resume = nil
}
