package cluster

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/audit"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// checksumInterval is the least time between two checksums on a link.
const checksumInterval = 100 * time.Millisecond

// offer is the leader's running checksum at an index.
type offer struct{ index, sum uint64 }

// noteChecksum follows each entry that is applied, and each load.
func (a *auditor) noteChecksum(index uint64) {
	if sum, ok := a.machine.Checksum(); ok {
		a.checksums.Record(index, sum)
	}
}

// sendChecksums tells a follower this leader's checksum whenever entries have been
// applied, until the link breaks. Level 1 has none, and so an older release gets none.
func (a *auditor) sendChecksums(ctx context.Context, link *transport.Stream, term uint64) {
	for {
		index := a.applied.index.Load()
		if sum, known := a.checksums.At(index); known {
			if (message{kind: msgChecksum, term: term, index: index, value: sum}).send(link) != nil {
				return
			}
		}
		if !task.Sleep(ctx, checksumInterval) || a.applied.wait(ctx, index+1) != nil {
			return
		}
	}
}

// takeOffer keeps the latest offer for compareOffers. Only the present link calls it.
func (a *auditor) takeOffer(latest offer) {
	for {
		select {
		case a.offered <- latest:
			return
		case <-a.offered:
		}
	}
}

// compareOffers checks an offer as soon as this node has come as far. To skip one loses
// nothing, since checksums that have parted stay apart.
func (a *auditor) compareOffers(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case leader := <-a.offered:
			if a.applied.wait(ctx, leader.index) != nil {
				return
			}
			if sum, known := a.checksums.At(leader.index); known && sum != leader.sum {
				a.suspect(evidence{verbChecksum, leader.index})
			}
		}
	}
}

// poll asks every member for its sum, and judges as soon as a majority agrees. It also
// returns a voter whose sum is not this node's, if there is one.
func (m *member) poll(ctx context.Context, e evidence, own audit.Report) (verdict audit.Verdict, opponent raft.ServerID) {
	// The rest are left to answer, since the question tells them of the difference.
	ctx, cancel := context.WithTimeout(ctx, m.timing.silence())
	context.AfterFunc(ctx, cancel)
	roster := m.roster()
	voters := len(roster.where(func(s seat) bool { return s.voter }))
	var reports []audit.Report
	for answer := range m.orderEach(ctx, roster, order{Verb: e.kind, Index: e.index, Sum: own.Sum}) {
		if answer.err != nil || !answer.seat.voter {
			continue
		}
		if answer.Digest != own.Sum {
			opponent = answer.seat.id
		}
		reports = append(reports, audit.Report{Sum: answer.Digest, Build: answer.Build})
		if verdict = audit.Judge(own, reports, voters); verdict != audit.Undecided {
			break
		}
	}
	return verdict, opponent
}

// firstDifference finds the entry at which this node parted from another.
func (a *auditor) firstDifference(ctx context.Context, other raft.ServerID, differing uint64) (first uint64, exact bool) {
	ctx, cancel := context.WithTimeout(ctx, a.timing.silence())
	defer cancel()
	return audit.FirstDifference(differing, func(index uint64) (differ, known bool) {
		own, err := a.sumAt(ctx, evidence{verbChecksum, index})
		if err != nil {
			return false, false
		}
		theirs, err := askPeer(ctx, a.presence.port, other, order{Verb: verbChecksum, Index: index})
		return err == nil && theirs.Digest != own, err == nil
	})
}
