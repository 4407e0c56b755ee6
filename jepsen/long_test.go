//go:build jepsen

package main

// These tests take long, or need the machine to themselves. "make jepsen-ci" runs them.

import (
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/internal/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func TestLongHeavyLoadOnFollowersCausesNoElection(t *testing.T) {
	const requests = "200000" // of each command, through each follower
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3})
	leader, err := c.Leader(testbed.Context(t))
	check(t, err)
	before, err := leader.Info(t.Context(), "raft")
	check(t, err)

	var loads errgroup.Group
	for _, n := range c.Nodes(leader) {
		load := append(n.CLIArgs(), "-q", "-n", requests, "-c", "100", "-P", "16", "-d", "200", "-r", "100000", "-t", "set,get,incr")
		loads.Go(exec.CommandContext(t.Context(), "redis-benchmark", load...).Run)
	}
	check(t, loads.Wait())

	after, err := leader.Info(t.Context(), "raft")
	if err != nil || after["raft_state"] != "leader" || after["raft_term"] != before["raft_term"] {
		t.Errorf("%s led in term %s, and after the load has %v, %v", leader.Name, before["raft_term"], after, err)
	}
	reply, err := leader.Do(t.Context(), "DBSIZE")
	if keys, _ := strconv.Atoi(reply.Text); keys < 100_000 {
		t.Errorf("the load left %v keys, %v", reply, err)
	}
}

func TestLongLockHasOneHolderThroughFailoverAndClockSkew(t *testing.T) {
	expectPass(t, "lock", "kill,pause,clock", 20*time.Second)
}

func TestLongHarnessCatchesSabotage(t *testing.T) {
	for name, tc := range map[string]struct {
		spec trial.Spec
		want string
	}{
		"stale reads": {
			trial.Spec{Sabotage: trial.StaleReads, Workload: "register", Nemeses: []string{"halves"}, LogStore: "wal", Time: time.Second},
			"not linearizable",
		},
		"no de-duplication": {
			trial.Spec{Sabotage: trial.NoDedup, Workload: "append", Nemeses: []string{"reset"}, LogStore: "wal", Time: 6 * time.Second},
			"applied twice",
		},
		"no fsync of wal": {
			trial.Spec{Sabotage: trial.NoLogSync, Workload: "append", Nemeses: []string{"power-loss"}, LogStore: "wal", Time: time.Second},
			"lost",
		},
		"no fsync of boltdb": {
			trial.Spec{Sabotage: trial.NoLogSync, Workload: "append", Nemeses: []string{"power-loss"}, LogStore: "boltdb", Time: time.Second},
			"lost",
		},
	} {
		t.Run(name, func(t *testing.T) {
			failures := attempt(t, tc.spec).Failures()
			caught := func(c trial.Check) bool {
				return c.Name == trial.CheckHistory && strings.Contains(c.Detail, "\n"+tc.want)
			}
			if !slices.ContainsFunc(failures, caught) {
				t.Errorf("want an anomaly %q, got %v", tc.want, failures)
			}
		})
	}
}
