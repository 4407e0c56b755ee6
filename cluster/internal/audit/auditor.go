package audit

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/version"
)

// Auditor decides whether this node's data can be trusted, from level.Second on.
//
// The leader sends its running checksum down each link. A follower that has another, and
// every member after digests have differed, asks all the members for theirs at that
// index. The question carries the asker's own, so whoever differs from it starts an audit
// too. Each node judges only itself: none can make another give up its data.
type Auditor struct {
	Config
	// Hold is set while no majority is known to agree with this node.
	Hold failure.Hold

	checksums History
	digests   digests
	offered   chan offer
	suspected chan evidence
	// healAllowed is signalled by RAFT HEAL.
	healAllowed task.Signal
	// mismatches counts the differences found, of which the latest was at index reported.
	mismatches, reported atomic.Uint64
}

// evidence names what the members compare: rpc.VerbChecksum or rpc.VerbDigest, at an index.
type evidence struct {
	kind  rpc.Verb
	index uint64
}

// Machine is the state that is audited. See fsm.Machine.
type Machine interface {
	Level() level.Level
	Checksum() (sum uint64, ok bool)
	Freeze() *fsm.View
}

// Peers asks the members, this node among them. See rpc.Client.
type Peers interface {
	Call(context.Context, raft.ServerID, rpc.Request) (rpc.Response, error)
	CallEach(context.Context, roster.List, rpc.Request) iter.Seq[rpc.Answer]
	CallAll(context.Context, roster.List, rpc.Request) []rpc.Answer
}

// Config is what an Auditor needs.
type Config struct {
	// Name is this node's.
	Name     string
	Identity *identity.File
	Machine  Machine
	Applied  *progress.Index
	Peers    Peers
	// Roster returns the latest membership.
	Roster func() roster.List
	Timing timing.Intervals
	Log    *slog.Logger
}

// NewAuditor returns an auditor, which is on hold if the node's last run ended in doubt.
func NewAuditor(c Config) *Auditor {
	a := &Auditor{
		Config: c, Hold: failure.Hold{Kind: failure.ErrDiverged, Log: c.Log}, digests: digests{applied: c.Applied},
		offered: make(chan offer, 1), suspected: make(chan evidence, 1), healAllowed: task.NewSignal(),
	}
	if record := a.Divergence(); record.Index != 0 {
		a.Hold.Set(explain(record, c.Name))
	}
	return a
}

// Mismatches counts the comparisons that found members to differ.
func (a *Auditor) Mismatches() uint64 { return a.mismatches.Load() }

// BeginDigest digests the machine's present state, which is that at index, in the background.
func (a *Auditor) BeginDigest(index uint64) { a.digests.begin(index, a.Machine) }

// Divergence returns the record of how this node's data differs, which is zero if it does not.
func (a *Auditor) Divergence() identity.Divergence { return a.Identity.State().Divergence }

// InDoubt reports whether the node's data must not be served, copied or rewritten.
func (a *Auditor) InDoubt() bool { return a.Hold.Err() != nil }

var errWithheld = errors.New("this node sends no snapshot while its data is in doubt")

// WithholdSnapshot returns an error while the node must send no snapshot.
func (a *Auditor) WithholdSnapshot() error {
	if a.InDoubt() {
		return errWithheld
	}
	return nil
}

// suspect has the node audit itself.
func (a *Auditor) suspect(e evidence) {
	if a.reported.Swap(e.index) != e.index && !a.InDoubt() {
		a.mismatches.Add(1)
		a.Log.Error("THE MEMBERS HOLD DIFFERENT DATA; each now compares its own with the majority's", "index", e.index, "found_by", e.kind)
	}
	select {
	case a.suspected <- e:
	default:
	}
}

// DigestsDiffer takes the leader's word for a comparison of digests.
func (a *Auditor) DigestsDiffer(index uint64) {
	if a.Machine.Level() >= level.Second {
		a.suspect(evidence{rpc.VerbDigest, index})
		return
	}
	a.mismatches.Add(1)
	a.Log.Error("THE MEMBERS HOLD DIFFERENT DATA; run RAFT VERIFY to find the odd one out, then empty its data directory", "index", index)
}

// ReportSum answers another member's audit.
func (a *Auditor) ReportSum(ctx context.Context, request rpc.Request) (rpc.Response, error) {
	e := evidence{request.Verb, request.Index}
	sum, err := a.sumAt(ctx, e)
	if err != nil || request.Sum == "" { // RAFT VERIFY only collects
		return rpc.Response{Digest: sum}, err
	}
	if sum != request.Sum {
		a.suspect(e)
	}
	return rpc.Response{Digest: sum, Build: version.Build()}, nil
}

var errNoChecksum = errors.New("it has no checksum at that index")

func (a *Auditor) sumAt(ctx context.Context, e evidence) (string, error) {
	if e.kind == rpc.VerbDigest {
		return a.digests.at(ctx, e.index)
	}
	ctx, cancel := context.WithTimeout(ctx, a.Timing.Silence())
	defer cancel()
	if err := a.Applied.Wait(ctx, e.index); err != nil {
		return "", err
	}
	if sum, known := a.checksums.At(e.index); known {
		return fmt.Sprintf("%016x", sum), nil
	}
	return "", errNoChecksum
}

// Run audits until ctx ends or the node cannot go on, which is an error. askLeader must
// ignore the hold.
func (a *Auditor) Run(ctx context.Context, askLeader func(rpc.Request) (rpc.Response, error)) error {
	go a.compareOffers(ctx)
	for {
		e, ok := a.nextEvidence(ctx, askLeader)
		if ok {
			if err := a.audit(ctx, e); err != nil {
				return err
			}
		}
		if !task.Sleep(ctx, a.Timing.Election) {
			return nil
		}
	}
}

// nextEvidence waits for a suspicion. A node in doubt needs none: it asks again, at a new
// index, since members that were away can only speak of a recent one.
func (a *Auditor) nextEvidence(ctx context.Context, askLeader func(rpc.Request) (rpc.Response, error)) (_ evidence, ok bool) {
	switch record := a.Divergence(); {
	case record.Index == 0:
		select {
		case e := <-a.suspected:
			return e, true
		case <-ctx.Done():
			return evidence{}, false
		}
	case record.ByDigest:
		task.Sleep(ctx, a.Timing.Silence()) // each try walks all the data
		result, err := askLeader(rpc.Request{Verb: rpc.VerbVerify})
		return evidence{rpc.VerbDigest, result.Verification.Index}, err == nil
	}
	return evidence{rpc.VerbChecksum, a.Applied.Load()}, true
}

// audit judges this node, and acts on the verdict. An error ends the node's run.
func (a *Auditor) audit(ctx context.Context, e evidence) error {
	sum, err := a.sumAt(ctx, e)
	if err != nil {
		return nil // with nothing to compare, the node waits for the leader's next checksum
	}
	verdict, differing := a.poll(ctx, e, Report{Sum: sum, Build: version.Build()})
	record := a.Divergence()
	switch {
	case ctx.Err() != nil, verdict == Confirmed && record.Index == 0, verdict == Undecided && record.Index != 0:
		return nil
	case verdict == Confirmed:
		defer a.Hold.Release()
		return a.Identity.Update(func(s *identity.State) { s.Divergence = identity.Divergence{} })
	}

	isNew := record.Index == 0
	if isNew {
		record = identity.Divergence{Index: e.index, ByDigest: e.kind == rpc.VerbDigest}
	}
	record.Outvoted, record.NeedsOperator = verdict != Undecided, verdict == OutvotedByOtherBuilds
	a.Hold.Set(explain(record, a.Name))
	if isNew && !record.ByDigest && differing != "" {
		record.Index, record.Exact = a.firstDifference(ctx, differing, e.index)
		a.Hold.Set(explain(record, a.Name))
	}
	if err := a.Identity.Update(func(s *identity.State) { s.Divergence = record }); err != nil {
		return fmt.Errorf("recording that this node's data differs: %w", err)
	}
	if record.Outvoted {
		return failure.ErrStartOver // without Raft and without its clients: see package repair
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

// AllowHealing carries out RAFT HEAL.
func (a *Auditor) AllowHealing() error {
	if !a.Divergence().Outvoted {
		return errors.New("no majority has found its data to differ")
	}
	defer a.healAllowed.Send()
	return a.Identity.Update(func(s *identity.State) { s.Divergence.NeedsOperator = false })
}

// AwaitOperator says that the node will not be repaired unasked, and waits for AllowHealing.
func (a *Auditor) AwaitOperator(ctx context.Context) error {
	record := a.Divergence()
	record.NeedsOperator = true
	a.Hold.Set(explain(record, a.Name))
	select {
	case <-a.healAllowed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
