package discovery

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
)

// Each restored directory is a cluster of one with an ID of its own. Of those that hold the
// same backup, one is used, and the others start over empty and join it. So no two logs
// ever share a cluster ID.
//
// A node claims to be that one, probes, and goes on only if no other claims it or has gone
// on. Of two that can reach each other, at least one thus sees the other's claim. Only the
// node at the first join address may go on without the rest, and they never do without it.

// stage is how far a restored node has come. It is sent in every handshake.
type stage string

const (
	stageYielding stage = "yielding"
	stageClaiming stage = "claiming" // the first, so that a node is never overlooked while it starts
	stageUsed     stage = "used"
)

// restoreNote returns the note for a handshake: the fingerprint of the backup, and the stage.
func restoreNote(self identity.State, yielding bool) string {
	stage := stageClaiming
	switch {
	case self.Backup == "":
		return ""
	case !self.Unused:
		stage = stageUsed
	case yielding:
		stage = stageYielding
	}
	return self.Backup + " " + string(stage)
}

func stageOf(self identity.State, other neighbor) (_ stage, sameBackup bool) {
	backup, word, _ := strings.Cut(other.Note, " ")
	return stage(word), backup != "" && backup == self.Backup
}

// settleRestore is one round of that, for a node that is unused and has seeds.
func (c *SeedCheck) settleRestore(ctx context.Context, self identity.State) (free bool, err error) {
	seeds, yielding := c.Settings().Join, c.Local.yielding
	claimed := !yielding.Load()
	c.probe(ctx, slices.Concat(seeds, c.Local.Port.Callers()))
	var rivals []string
	for _, other := range slices.Concat(slices.Collect(maps.Values(c.neighbors))...) {
		switch stage, sameBackup := stageOf(self, other); {
		case !sameBackup || other.NodeID == self.NodeID:
		case stage == stageUsed:
			return false, c.joinRestored(self, other)
		case stage == stageClaiming:
			rivals = append(rivals, other.NodeID)
		}
	}
	firstAnswered := len(c.answering(seeds[0])) > 0
	entitled := firstAnswered && (c.mayGoAlone() || c.hasMetAll())
	// Until the first address answers, it may turn out to be this node's.
	yielding.Store(firstAnswered && !entitled || len(rivals) > 0 && slices.Min(rivals) < self.NodeID)
	switch {
	case ctx.Err() != nil:
		return false, ctx.Err()
	case c.holdForOtherCluster(self):
	case !entitled:
		c.Local.Hold.Set(fmt.Sprintf("it was restored, and waits for the node at %s or for all the others, which may hold the same backup; "+
			"start them, or start this one without join", seeds[0]))
	case len(rivals) > 0:
		if !c.allAnswer(rivals) {
			c.Local.Hold.Set("it was restored, and waits for another with the same backup that has stopped answering; start that one, or restart this one")
		}
	case claimed:
		return true, c.Local.beginUse()
	}
	return false, nil
}

// answering returns the IDs of the nodes that have just answered at the targets, each once.
func (c *SeedCheck) answering(targets ...string) (ids []string) {
	for _, target := range targets {
		for _, other := range c.neighbors[target] {
			if !other.silent && !slices.Contains(ids, other.NodeID) {
				ids = append(ids, other.NodeID)
			}
		}
	}
	return ids
}

func (c *SeedCheck) allAnswer(ids []string) bool {
	live := c.answering(slices.Collect(maps.Keys(c.neighbors))...)
	return !slices.ContainsFunc(ids, func(id string) bool { return !slices.Contains(live, id) })
}

// mayGoAlone reports whether the first seed is this node and can be no other. With fewer
// seeds than expected nodes, a name may stand for all that are up.
func (c *SeedCheck) mayGoAlone() bool {
	seeds := c.Settings().Join
	_, err := netip.ParseAddrPort(seeds[0])
	namesOneNode := err == nil || len(seeds) >= c.Settings().BootstrapExpect
	return namesOneNode && slices.Equal(c.answering(seeds[0]), []string{string(c.Local.ID)})
}

// hasMetAll reports whether as many nodes are up as are expected, or else all the seeds.
func (c *SeedCheck) hasMetAll() bool {
	settings := c.Settings()
	if settings.BootstrapExpect == 0 {
		return !slices.ContainsFunc(settings.Join, func(seed string) bool { return len(c.answering(seed)) == 0 })
	}
	met := c.answering(slices.Collect(maps.Keys(c.neighbors))...)
	for _, peer := range current(c.Local.livePeers()) {
		if !slices.Contains(met, peer.NodeID) {
			met = append(met, peer.NodeID)
		}
	}
	return len(met) >= settings.BootstrapExpect
}

// joinRestored has the node start over empty, as one of another's cluster.
func (c *SeedCheck) joinRestored(self identity.State, other neighbor) error {
	c.Local.log.Info("joining the cluster that was restored from the same backup; this node's copy moves to a folder replaced-TIME, which you may delete",
		"cluster_id", other.ClusterID, "address", other.Address)
	err := datadir.StageEmpty(c.FS, c.Settings().Dir, func(s *identity.State) {
		s.ClusterID, s.Backup, s.Peers = other.ClusterID, self.Backup, map[string]string{other.NodeID: other.Address}
	})
	if err != nil {
		return fmt.Errorf("setting the restored files aside: %w", err)
	}
	return failure.ErrStartOver
}

// beginUse ends any hold. A restored directory is from then on a cluster like any other.
func (l *LocalNode) beginUse() error {
	if l.Identity.State().Unused {
		if err := l.Identity.Update(func(s *identity.State) { s.Unused = false }); err != nil {
			return err
		}
	}
	l.Hold.Release()
	return nil
}

// isComplete reports whether a cluster has as many members as this node's settings foresee.
// It then takes in no more restored nodes. One that comes later is an attempt to go back to
// the backup, and must not silently join what has become of it.
func (l *LocalNode) isComplete(members roster.List) bool {
	return l.fullSize > 1 && len(members) >= l.fullSize
}
