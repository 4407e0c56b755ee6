package cluster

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
	"github.com/holdfast-kv/holdfast/fsm"
)

// applier is Raft's FSM. It feeds committed entries to the state machine, and
// lets the replies go once the AOF has been flushed.
type applier struct {
	machine  *fsm.Machine
	storage  *storage
	proposer *proposer
	applied  *progress
	patience *patience
	digests  *digests
	auditor  *auditor
	mark     *crashmark.Mark
	// committed is called before each group of entries is applied.
	committed func()
	// seated is called when the committed membership changes.
	seated func(before, after roster)
	// changed is called after each group of entries, and after a snapshot.
	changed func()
	// fail stops the node.
	fail func(error)

	// mu keeps a rewrite from starting in the middle of a group.
	mu         sync.Mutex
	fragments  fragment.Assembler
	membership membership
	broken     bool
}

// membership is a Raft configuration and the index of its entry.
type membership struct {
	configuration raft.Configuration
	index         uint64
}

// ApplyBatch implements raft.BatchingFSM.
func (a *applier) ApplyBatch(entries []*raft.Log) []any {
	a.committed()
	if err := a.applyGroup(entries); err != nil {
		a.fail(err)
	} else {
		a.changed()
		a.storage.aof.Flush()
		a.proposer.release()
		a.applied.advance(entries[len(entries)-1].Index)
	}
	return make([]any, len(entries))
}

// Apply implements raft.FSM.
func (a *applier) Apply(entry *raft.Log) any { return a.ApplyBatch([]*raft.Log{entry})[0] }

func (a *applier) applyGroup(entries []*raft.Log) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.patience.beginApply()
	defer a.patience.endApply()
	if a.broken {
		return errors.New("an earlier entry could not be applied")
	}
	// After a restart, Raft replays from the base, and the AOF is ahead of that.
	loaded := a.applied.index.Load()
	for _, entry := range entries {
		if entry.Index <= loaded {
			continue
		}
		a.mark.Begin(entry.Index)
		if err := a.apply(entry); err != nil {
			a.mark.End()
			a.broken = true
			return fmt.Errorf("applying entry %d: %w", entry.Index, err)
		}
		a.auditor.noteChecksum(entry.Index)
	}
	a.mark.End()
	return nil
}

func (a *applier) apply(entry *raft.Log) error {
	if entry.Type == raft.LogConfiguration {
		a.seat(membership{raft.DecodeConfiguration(entry.Data), entry.Index})
	} else if fragment.IsCheck(entry.Data) {
		a.digests.begin(entry.Index, a.machine)
	}
	return applyEntry(a.machine, &a.fragments, entry, a.proposer.claim)
}

// applyEntry does what a Raft entry does to the state machine.
func applyEntry(machine *fsm.Machine, fragments *fragment.Assembler, entry *raft.Log, claim fsm.Claim) error {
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

func (a *applier) seat(next membership) {
	before := a.membership
	a.membership = next
	a.seated(rosterOf(before.configuration), rosterOf(next.configuration))
}

// Restore implements raft.FSM. The snapshot is already the AOF's base, so it is
// loaded from there. Raft would carry on after a failure; the node must not.
func (a *applier) Restore(io.ReadCloser) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.patience.beginApply()
	defer a.patience.endApply()
	base := a.storage.noteBase()
	if err := a.machine.Restore(a.storage.aof.Load); err != nil {
		a.broken = true
		a.fail(fmt.Errorf("loading the leader's snapshot: %w", err))
		return err
	}
	a.fragments = fragment.Assembler{}
	a.seat(membership{base.Configuration, base.ConfigurationIndex})
	a.proposer.swallowed(a.machine.LastSeq(a.proposer.origin))
	a.auditor.checksums.Clear()
	a.auditor.noteChecksum(base.Index)
	a.changed()
	a.applied.advance(base.Index)
	return nil
}

// Snapshot implements raft.FSM, and is never called: the rewriter takes snapshots.
func (a *applier) Snapshot() (raft.FSMSnapshot, error) {
	return nil, errors.New("snapshots are taken by the AOF rewrite")
}

// freeze takes a view between two groups of entries, and calls cut at the same point.
// It also returns how long that held up apply.
func (a *applier) freeze(cut func(aof.Snapshot)) (*fsm.View, time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	began := time.Now()
	view := a.machine.Freeze()
	cut(aof.Snapshot{Position: view.Position(), Configuration: a.membership.configuration, ConfigurationIndex: a.membership.index})
	return view, time.Since(began)
}
