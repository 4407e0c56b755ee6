package audit

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// checksumInterval is the least time between two checksums on a link.
const checksumInterval = 100 * time.Millisecond

// offer is the leader's running checksum at an index.
type offer struct{ index, sum uint64 }

// NoteChecksum follows each entry that is applied, and each load.
func (a *Auditor) NoteChecksum(index uint64) {
	if sum, ok := a.Machine.Checksum(); ok {
		a.checksums.Record(index, sum)
	}
}

// ForgetChecksums comes before the state is replaced by a snapshot.
func (a *Auditor) ForgetChecksums() { a.checksums.Clear() }

// SendChecksums tells a follower this leader's checksum whenever entries have been
// applied, until the link breaks. Level 1 has none, and so an older release gets none.
func (a *Auditor) SendChecksums(ctx context.Context, send func(index, sum uint64) error) {
	for {
		index := a.Applied.Load()
		if sum, known := a.checksums.At(index); known {
			if send(index, sum) != nil {
				return
			}
		}
		if !task.Sleep(ctx, checksumInterval) || a.Applied.Wait(ctx, index+1) != nil {
			return
		}
	}
}

// Offer keeps the leader's latest checksum for compareOffers. Only the present link calls it.
func (a *Auditor) Offer(index, sum uint64) {
	for {
		select {
		case a.offered <- offer{index, sum}:
			return
		case <-a.offered:
		}
	}
}

// compareOffers checks an offer as soon as this node has come as far. To skip one loses
// nothing, since checksums that have parted stay apart.
func (a *Auditor) compareOffers(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case leader := <-a.offered:
			if a.Applied.Wait(ctx, leader.index) != nil {
				return
			}
			if sum, known := a.checksums.At(leader.index); known && sum != leader.sum {
				a.suspect(evidence{rpc.VerbChecksum, leader.index})
			}
		}
	}
}

// poll asks every member for its sum, and judges as soon as a majority agrees. It also
// returns a voter whose sum is not this node's, if there is one.
func (a *Auditor) poll(ctx context.Context, e evidence, own Report) (verdict Verdict, differing raft.ServerID) {
	// The rest are left to answer, since the question tells them of the difference.
	ctx, cancel := context.WithTimeout(ctx, a.Timing.Silence())
	context.AfterFunc(ctx, cancel)
	members := a.Roster()
	voters := len(members.Where(func(s roster.Member) bool { return s.Voter }))
	var reports []Report
	for answer := range a.Peers.CallEach(ctx, members, rpc.Request{Verb: e.kind, Index: e.index, Sum: own.Sum}) {
		if answer.Err != nil || !answer.Member.Voter {
			continue
		}
		if answer.Digest != own.Sum {
			differing = answer.Member.ID
		}
		reports = append(reports, Report{Sum: answer.Digest, Build: answer.Build})
		if verdict = Judge(own, reports, voters); verdict != Undecided {
			break
		}
	}
	return verdict, differing
}

// firstDifference finds the entry at which this node parted from another.
func (a *Auditor) firstDifference(ctx context.Context, other raft.ServerID, differsAt uint64) (first uint64, exact bool) {
	ctx, cancel := context.WithTimeout(ctx, a.Timing.Silence())
	defer cancel()
	return FirstDifference(differsAt, func(index uint64) (differ, known bool) {
		own, err := a.sumAt(ctx, evidence{rpc.VerbChecksum, index})
		if err != nil {
			return false, false
		}
		theirs, err := a.Peers.Call(ctx, other, rpc.Request{Verb: rpc.VerbChecksum, Index: index})
		return err == nil && theirs.Digest != own, err == nil
	})
}
