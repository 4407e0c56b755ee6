package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/cluster/internal/audit"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/version"
)

// auditor decides whether this node's data can be trusted, from level.Second on.
//
// The leader sends its running checksum down each link. A follower that has another, and
// every member after digests have differed, asks all the members for theirs at that
// index. The question carries the asker's own, so whoever differs from it starts an audit
// too. Each node judges only itself: none can order another to give up its data.
type auditor struct {
	*parts
	checksums audit.History
	// hold is set while no majority is known to agree with this node.
	hold hold

	offered   chan offer
	suspected chan evidence
	// healOrdered is signalled by RAFT HEAL.
	healOrdered task.Signal
	// mismatches counts the differences found, of which the latest was at index reported.
	mismatches, reported atomic.Uint64
}

// evidence names what the members compare: verbChecksum or verbDigest, at an index.
type evidence struct {
	kind  verb
	index uint64
}

func newAuditor(p *parts) *auditor {
	a := &auditor{
		parts: p, hold: hold{kind: ErrDiverged, log: p.log},
		offered: make(chan offer, 1), suspected: make(chan evidence, 1), healOrdered: task.NewSignal(),
	}
	if record := a.divergence(); record.Index != 0 {
		a.hold.set(explain(record, p.presence.meta.Name))
	}
	return a
}

func (a *auditor) divergence() identity.Divergence { return a.presence.identity.State().Divergence }

// inDoubt reports whether the node's data must not be served, copied or rewritten.
func (a *auditor) inDoubt() bool { return a.hold.err() != nil }

var errWithheld = errors.New("this node sends no snapshot while its data is in doubt")

func (a *auditor) withholdSnapshot() error {
	if a.inDoubt() {
		return errWithheld
	}
	return nil
}

// suspect has the node audit itself.
func (a *auditor) suspect(e evidence) {
	if a.reported.Swap(e.index) != e.index && !a.inDoubt() {
		a.mismatches.Add(1)
		a.log.Error("THE MEMBERS HOLD DIFFERENT DATA; each now compares its own with the majority's", "index", e.index, "found_by", e.kind)
	}
	select {
	case a.suspected <- e:
	default:
	}
}

// digestsDiffer takes the leader's word for a comparison of digests.
func (a *auditor) digestsDiffer(index uint64) {
	if a.machine.Level() >= level.Second {
		a.suspect(evidence{verbDigest, index})
		return
	}
	a.mismatches.Add(1)
	a.log.Error("THE MEMBERS HOLD DIFFERENT DATA; run RAFT VERIFY to find the odd one out, then empty its data directory", "index", index)
}

// testify answers another member's audit.
func (a *auditor) testify(ctx context.Context, o order) (outcome, error) {
	e := evidence{o.Verb, o.Index}
	sum, err := a.sumAt(ctx, e)
	if err != nil || o.Sum == "" { // RAFT VERIFY only collects
		return outcome{Digest: sum}, err
	}
	if sum != o.Sum {
		a.suspect(e)
	}
	return outcome{Digest: sum, Build: version.Build()}, nil
}

var errNoChecksum = errors.New("it has no checksum at that index")

func (a *auditor) sumAt(ctx context.Context, e evidence) (string, error) {
	if e.kind == verbDigest {
		return a.digests.at(ctx, e.index)
	}
	ctx, cancel := context.WithTimeout(ctx, a.timing.silence())
	defer cancel()
	if err := a.applied.wait(ctx, e.index); err != nil {
		return "", err
	}
	if sum, known := a.checksums.At(e.index); known {
		return fmt.Sprintf("%016x", sum), nil
	}
	return "", errNoChecksum
}

// run audits until ctx ends or the node is outvoted. askLeader must ignore the hold.
func (a *auditor) run(ctx context.Context, m *member, askLeader func(order) (outcome, error)) {
	go a.compareOffers(ctx)
	for {
		e, ok := a.nextEvidence(ctx, askLeader)
		if ok {
			if err := a.audit(ctx, m, e); err != nil {
				a.fail(err)
				return
			}
		}
		if !task.Sleep(ctx, a.timing.election) {
			return
		}
	}
}

// nextEvidence waits for a suspicion. A node in doubt needs none: it asks again, at a new
// index, since members that were away can only speak of a recent one.
func (a *auditor) nextEvidence(ctx context.Context, askLeader func(order) (outcome, error)) (_ evidence, ok bool) {
	switch record := a.divergence(); {
	case record.Index == 0:
		select {
		case e := <-a.suspected:
			return e, true
		case <-ctx.Done():
			return evidence{}, false
		}
	case record.ByDigest:
		task.Sleep(ctx, a.timing.silence()) // each try walks all the data
		result, err := askLeader(order{Verb: verbVerify})
		return evidence{verbDigest, result.Verification.Index}, err == nil
	}
	return evidence{verbChecksum, a.applied.index.Load()}, true
}

// audit judges this node, and acts on the verdict. An error ends the node's run.
func (a *auditor) audit(ctx context.Context, m *member, e evidence) error {
	sum, err := a.sumAt(ctx, e)
	if err != nil {
		return nil //nolint:nilerr // with nothing to compare, the node waits for the leader's next checksum
	}
	verdict, opponent := m.poll(ctx, e, audit.Report{Sum: sum, Build: version.Build()})
	record := a.divergence()
	switch {
	case ctx.Err() != nil, verdict == audit.Confirmed && record.Index == 0, verdict == audit.Undecided && record.Index != 0:
		return nil
	case verdict == audit.Confirmed:
		defer a.hold.release()
		return a.presence.identity.Update(func(s *identity.State) { s.Divergence = identity.Divergence{} })
	}

	found := record.Index == 0
	if found {
		record = identity.Divergence{Index: e.index, ByDigest: e.kind == verbDigest}
	}
	record.Outvoted, record.NeedsOperator = verdict != audit.Undecided, verdict == audit.OutvotedByOtherBuilds
	a.hold.set(explain(record, a.presence.meta.Name))
	if found && !record.ByDigest && opponent != "" {
		record.Index, record.Exact = a.firstDifference(ctx, opponent, e.index)
		a.hold.set(explain(record, a.presence.meta.Name))
	}
	if err := a.presence.identity.Update(func(s *identity.State) { s.Divergence = record }); err != nil {
		return fmt.Errorf("recording that this node's data differs: %w", err)
	}
	if record.Outvoted {
		return ErrStartOver // without Raft and without its clients: see healDivergence
	}
	return nil
}

// explain words a hold for clients, the log and the status.
func explain(record identity.Divergence, name string) string {
	where := fmt.Sprint("at or before index ", record.Index)
	if record.Exact {
		where = fmt.Sprint("at index ", record.Index)
	}
	switch {
	case !record.Outvoted:
		return "it parted from another member's " + where + ", and no majority agrees with either; " +
			"start any absent member, or run 'holdfast recover' on the node that you trust"
	case record.NeedsOperator:
		return "it parted from the majority's " + where + ", and is not replaced unasked; " +
			"if you trust the majority, send RAFT HEAL " + name + " to one of them"
	}
	return "it parted from the majority's " + where + "; it will keep its files and copy the majority's data"
}
