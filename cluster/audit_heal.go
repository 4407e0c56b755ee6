package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

const (
	divergedPrefix = "diverged"
	// maxDivergedFolders is how many sets of evidence a node gathers unasked. One that
	// keeps differing has a fault that a new copy does not cure, and would fill its disk.
	maxDivergedFolders = 3
)

// healDivergence stands in for participate on a node that was outvoted. Raft does not
// run, so the node neither leads nor sends snapshots, and its files stay as they were.
// As after damage, it gives up its log only together with its ID.
func (a *auditor) healDivergence(ctx context.Context) error {
	if record := a.divergence(); record.NeedsOperator || a.divergedFolders() >= maxDivergedFolders {
		record.NeedsOperator = true
		a.hold.set(explain(record, a.presence.meta.Name))
		select {
		case <-a.healOrdered:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for !a.othersHaveQuorum(ctx) {
		if !task.Sleep(ctx, a.timing.election) {
			return ctx.Err()
		}
	}
	aside, err := a.setAside(divergedPrefix)
	if err != nil {
		return fmt.Errorf("setting the differing files aside: %w", err)
	}
	a.log.Warn("moved the differing files aside, and will copy the majority's data; keep them for a bug report", "dir", aside)
	return ErrStartOver
}

func (a *auditor) divergedFolders() int {
	names, _ := a.options.FS.List(a.settings().Dir) // setAside reports a failing disk
	return len(slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, divergedPrefix+"-") }))
}

// orderHealing carries out RAFT HEAL.
func (a *auditor) orderHealing() error {
	if !a.divergence().Outvoted {
		return errors.New("no majority has found its data to differ")
	}
	defer a.healOrdered.Send()
	return a.presence.identity.Update(func(s *identity.State) { s.Divergence.NeedsOperator = false })
}

// Heal has a member, given by name or ID, set its files aside and copy the others' data.
// It must be one that differs from the majority, and waits for an operator's word.
func (n *Node) Heal(name string) error {
	if err := n.Barrier(); err != nil {
		return err
	}
	target, err := n.roster().named(name)
	if err != nil {
		return fmt.Errorf("ERR %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), n.timing.exchange())
	defer cancel()
	switch result, err := exchangeOrder(ctx, n.presence.port, target.id, order{Verb: verbHeal}); {
	case err != nil:
		return fmt.Errorf("ERR %s does not answer", target.name)
	case result.Error != "" || result.NotLeader:
		return fmt.Errorf("ERR %s is not waiting to be healed", target.name)
	}
	return nil
}

// Diverged returns the reply to every request while this node's data is in doubt, or nil.
func (n *Node) Diverged() error { return n.auditor.hold.err() }
