package cluster

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// neighbor is what a probe found at one address.
type neighbor struct {
	transport.Answer
	// silent means that the answer, if there is one, is from an earlier probe. A cluster
	// that stops answering may only be restarting, or cut off.
	silent bool
}

// seedCheck keeps a cluster of one from serving beside another cluster at its join
// addresses. A cluster of more is never held: a stranger must not be able to stop it.
type seedCheck struct {
	*parts
	// found holds the latest neighbors behind each host:port that was probed.
	found map[string][]neighbor
}

// await returns once the node may start Raft, or has to start over. It calls load once,
// as soon as the node is either on hold or free to go on.
func (c *seedCheck) await(ctx context.Context, members roster, load func() error) error {
	load = sync.OnceValue(load)
	for {
		free, err := c.check(ctx, members)
		if err != nil {
			return err
		}
		pause := c.timing.retry()
		if free || c.presence.hold.err() != nil {
			if err := load(); err != nil || free {
				return err
			}
			pause = c.timing.election
		}
		if !task.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

// watch repeats the check while Raft runs.
func (c *seedCheck) watch(ctx context.Context, members func() roster) {
	for task.Sleep(ctx, c.timing.silence()) {
		_, _ = c.check(ctx, members()) // only a node that has yet to start Raft gets an error
	}
}

// check probes if the node is alone, and sets or releases the hold.
func (c *seedCheck) check(ctx context.Context, members roster) (free bool, err error) {
	self, seeds := c.presence.identity.State(), c.settings().Join
	if self.Standing == identity.Fresh {
		return true, nil
	}
	if _, isMember := members.byID(c.id); !isMember || len(members) > 1 {
		seeds = nil
	}
	if self.Unused && len(seeds) > 0 {
		return c.settleRestore(ctx, self)
	}
	c.probe(ctx, seeds)
	if c.holdForStranger(self) {
		return false, nil
	}
	return true, c.presence.beginUse()
}

// holdForStranger sets the hold if another cluster was found, and reports that.
func (c *seedCheck) holdForStranger(self identity.State) bool {
	for _, seed := range c.settings().Join {
		for _, other := range c.found[seed] {
			if isStranger(self, other) {
				c.presence.hold.set(fmt.Sprintf("it is a cluster of one, but %s in its join setting belongs to another cluster (%s); "+
					"stop whichever has the data that you do not want, empty its directory and start it again, or correct join",
					other.Address, other.ClusterID))
				return true
			}
		}
	}
	return false
}

func isStranger(self identity.State, other neighbor) bool {
	stage, sameBackup := stageOf(self, other)
	willJoin := sameBackup && stage != stageUsed
	return other.ClusterID != "" && other.ClusterID != self.ClusterID && !willJoin && !slices.Contains(self.FormerClusters, other.ClusterID)
}

// probe asks all targets at once, and forgets any others.
func (c *seedCheck) probe(ctx context.Context, targets []string) {
	answers := make([][]transport.Answer, len(targets))
	var probes sync.WaitGroup
	for i, target := range targets {
		probes.Go(func() { answers[i] = c.presence.port.Probe(ctx, target) })
	}
	probes.Wait()
	found := map[string][]neighbor{}
	for i, target := range targets {
		found[target] = updateNeighbors(c.found[target], answers[i])
	}
	c.found = found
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
