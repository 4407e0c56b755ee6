package apply

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// Machine is the state that entries are applied to. See fsm.Machine.
type Machine interface {
	Apply(index, term uint64, entry []byte, claim fsm.Claim) error
	SetMembers(index, term uint64, nodes []string)
	Restore(load func(effect.Loader) error) error
	LastSeq(origin fsm.Origin) uint64
	Freeze() *fsm.View
}

// Proposer holds this node's requests until they are applied. See write.Proposer.
type Proposer interface {
	Origin() fsm.Origin
	Claim(origin fsm.Origin, seq uint64) []*fsm.Request
	Release()
	SnapshotLoaded(lastSeq uint64)
}

// Auditor follows the state, to compare it with the other members'. See audit.Auditor.
type Auditor interface {
	BeginDigest(index uint64)
	NoteChecksum(index uint64)
	ForgetChecksums()
}

// Applier is Raft's FSM. The machine must have been loaded, and SetMembership called, before Raft starts.
type Applier struct {
	Machine  Machine
	Storage  *storage.Store
	Proposer Proposer
	Auditor  Auditor
	Applied  *progress.Index
	Timeout  *timing.Timeout
	Mark     *crashmark.Mark
	// Committed is called before each group of entries is applied.
	Committed func()
	// MembershipChanged is called when the committed membership changes.
	MembershipChanged func(before, after roster.List)
	// Changed is called after each group of entries, and after a snapshot.
	Changed func()
	// Fail stops the node.
	Fail func(error)

	// mu keeps a rewrite from starting in the middle of a group.
	mu         sync.Mutex
	fragments  fragment.Assembler
	membership roster.Entry
	broken     bool
}

// ApplyBatch implements raft.BatchingFSM.
func (a *Applier) ApplyBatch(entries []*raft.Log) []any {
	a.Committed()
	if err := a.applyGroup(entries); err != nil {
		a.Fail(err)
	} else {
		a.Changed()
		a.Storage.AOF.Flush()
		a.Proposer.Release()
		a.Applied.Advance(entries[len(entries)-1].Index)
	}
	return make([]any, len(entries))
}

// Apply implements raft.FSM.
func (a *Applier) Apply(entry *raft.Log) any { return a.ApplyBatch([]*raft.Log{entry})[0] }

func (a *Applier) applyGroup(entries []*raft.Log) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Timeout.BeginApply()
	defer a.Timeout.EndApply()
	if a.broken {
		return errors.New("an earlier entry could not be applied")
	}
	// After a restart, Raft replays from the base, and the AOF is ahead of that.
	loaded := a.Applied.Load()
	for _, entry := range entries {
		if entry.Index <= loaded {
			continue
		}
		a.Mark.Begin(entry.Index)
		if err := a.apply(entry); err != nil {
			a.Mark.End()
			a.broken = true
			return fmt.Errorf("applying entry %d: %w", entry.Index, err)
		}
		a.Auditor.NoteChecksum(entry.Index)
	}
	a.Mark.End()
	return nil
}

func (a *Applier) apply(entry *raft.Log) error {
	if entry.Type == raft.LogConfiguration {
		a.SetMembership(roster.Entry{Configuration: raft.DecodeConfiguration(entry.Data), Index: entry.Index})
	} else if fragment.IsCheck(entry.Data) {
		a.Auditor.BeginDigest(entry.Index)
	}
	return Entry(a.Machine, &a.fragments, entry, a.Proposer.Claim)
}

// Entry does what a Raft entry does to the state machine.
func Entry(machine Machine, fragments *fragment.Assembler, entry *raft.Log, claim fsm.Claim) error {
	switch entry.Type {
	case raft.LogConfiguration:
		var nodes []string
		for _, server := range raft.DecodeConfiguration(entry.Data).Servers {
			nodes = append(nodes, string(server.ID))
		}
		machine.SetMembers(entry.Index, entry.Term, nodes)
	case raft.LogCommand:
		whole, err := fragments.Add(entry.Index, entry.Term, entry.Data)
		if whole == nil {
			return err
		}
		return machine.Apply(entry.Index, entry.Term, whole, claim)
	}
	return nil
}

// SetMembership takes the membership that is in force at the applied index.
func (a *Applier) SetMembership(next roster.Entry) {
	before := a.membership
	a.membership = next
	a.MembershipChanged(roster.Of(before.Configuration), roster.Of(next.Configuration))
}

// Restore implements raft.FSM. The snapshot is already the AOF's base, so it is
// loaded from there. Raft would carry on after a failure; the node must not.
func (a *Applier) Restore(io.ReadCloser) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Timeout.BeginApply()
	defer a.Timeout.EndApply()
	base := a.Storage.NoteBase()
	if err := a.Machine.Restore(a.Storage.AOF.Load); err != nil {
		a.broken = true
		a.Fail(fmt.Errorf("loading the leader's snapshot: %w", err))
		return err
	}
	a.fragments = fragment.Assembler{}
	a.SetMembership(roster.Entry{Configuration: base.Configuration, Index: base.ConfigurationIndex})
	a.Proposer.SnapshotLoaded(a.Machine.LastSeq(a.Proposer.Origin()))
	a.Auditor.ForgetChecksums()
	a.Auditor.NoteChecksum(base.Index)
	a.Changed()
	a.Applied.Advance(base.Index)
	return nil
}

// Snapshot implements raft.FSM, and is never called: the rewriter takes snapshots.
func (a *Applier) Snapshot() (raft.FSMSnapshot, error) {
	return nil, errors.New("snapshots are taken by the AOF rewrite")
}

// Freeze takes a view between two groups of entries, and calls cut at the same point.
// It also returns how long that held up apply.
func (a *Applier) Freeze(cut func(aof.Snapshot)) (*fsm.View, time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	began := time.Now()
	view := a.Machine.Freeze()
	cut(aof.Snapshot{Position: view.Position(), Configuration: a.membership.Configuration, ConfigurationIndex: a.membership.Index})
	return view, time.Since(began)
}
