package discovery

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/transport"
)

// neighbor is what a probe found at one address.
type neighbor struct {
	transport.Answer
	// silent means that the answer, if there is one, is from an earlier probe. A cluster
	// that stops answering may only be restarting, or cut off.
	silent bool
}

// SeedCheck keeps a cluster of one from serving beside another cluster at its join
// addresses. A cluster of more is never held: another cluster must not be able to stop it.
type SeedCheck struct {
	Local    *LocalNode
	FS       vfs.FS
	Settings func() *config.Config

	// neighbors holds the latest neighbors behind each host:port that was probed.
	neighbors map[string][]neighbor
}

// Await returns once the node may start Raft, or has to start over. It calls load once,
// as soon as the node is either on hold or free to go on.
func (c *SeedCheck) Await(ctx context.Context, members roster.List, load func() error) error {
	load = sync.OnceValue(load)
	for {
		free, err := c.check(ctx, members)
		if err != nil {
			return err
		}
		pause := c.Local.timing.Retry()
		if free || c.Local.Hold.Err() != nil {
			if err := load(); err != nil || free {
				return err
			}
			pause = c.Local.timing.Election
		}
		if !task.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

// Watch repeats the check while Raft runs.
func (c *SeedCheck) Watch(ctx context.Context, members func() roster.List) {
	for task.Sleep(ctx, c.Local.timing.Silence()) {
		_, _ = c.check(ctx, members()) // only a node that has yet to start Raft gets an error
	}
}

// check probes if the node is alone, and sets or releases the hold.
func (c *SeedCheck) check(ctx context.Context, members roster.List) (free bool, err error) {
	self, seeds := c.Local.Identity.State(), c.Settings().Join
	if self.Standing == identity.Fresh {
		return true, nil
	}
	if _, isMember := members.ByID(c.Local.ID); !isMember || len(members) > 1 {
		seeds = nil
	}
	if self.Unused && len(seeds) > 0 {
		return c.settleRestore(ctx, self)
	}
	c.probe(ctx, seeds)
	if c.holdForOtherCluster(self) {
		return false, nil
	}
	return true, c.Local.beginUse()
}

// holdForOtherCluster sets the hold if another cluster was found, and reports that.
func (c *SeedCheck) holdForOtherCluster(self identity.State) bool {
	for _, seed := range c.Settings().Join {
		for _, other := range c.neighbors[seed] {
			if isOtherCluster(self, other) {
				c.Local.Hold.Set(fmt.Sprintf("it is a cluster of one, but %s in its join setting belongs to another cluster (%s); "+
					"stop whichever has the data that you do not want, empty its directory and start it again, or correct join",
					other.Address, other.ClusterID))
				return true
			}
		}
	}
	return false
}

func isOtherCluster(self identity.State, other neighbor) bool {
	stage, sameBackup := stageOf(self, other)
	willJoin := sameBackup && stage != stageUsed
	return other.ClusterID != "" && other.ClusterID != self.ClusterID && !willJoin && !slices.Contains(self.FormerClusters, other.ClusterID)
}

// probe asks all targets at once, and forgets any others.
func (c *SeedCheck) probe(ctx context.Context, targets []string) {
	answers := make([][]transport.Answer, len(targets))
	var probes sync.WaitGroup
	for i, target := range targets {
		probes.Go(func() { answers[i] = c.Local.Port.Probe(ctx, target) })
	}
	probes.Wait()
	neighbors := map[string][]neighbor{}
	for i, target := range targets {
		neighbors[target] = updateNeighbors(c.neighbors[target], answers[i])
	}
	c.neighbors = neighbors
}

// updateNeighbors keeps the last answer of each address that is now silent.
func updateNeighbors(known []neighbor, answers []transport.Answer) (next []neighbor) {
	if len(answers) == 0 { // the name has stopped resolving
		for _, old := range known {
			next = append(next, neighbor{old.Answer, true})
		}
	}
	for _, answer := range answers {
		silent := answer.NodeID == ""
		if at := slices.IndexFunc(known, func(old neighbor) bool { return old.Address == answer.Address }); silent && at >= 0 {
			answer = known[at].Answer
		}
		next = append(next, neighbor{answer, silent})
	}
	return next
}
