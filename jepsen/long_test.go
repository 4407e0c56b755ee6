//go:build jepsen

package main

// These tests take long, or need the machine to themselves. "make jepsen-ci" runs them.

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func TestLongHeavyLoadOnFollowersCausesNoElection(t *testing.T) {
	const writes = "300000" // through each follower
	s := newScene(t, stage.Options{})
	leader, followers := s.roles()
	_, term := s.Leader(t.Context())
	check(t, stage.Each(followers, func(n *stage.Node) error {
		load := append(n.CLIArgs(), "-q", "-n", writes, "-c", "100", "-P", "16", "-d", "200", "-r", "100000", "-t", "set,get,incr")
		return exec.CommandContext(t.Context(), "redis-benchmark", load...).Run()
	}))
	if now, nowTerm := s.Leader(t.Context()); now != leader || nowTerm != term {
		t.Errorf("%s led in term %d, and after the load %v leads in term %d", leader, term, now, nowTerm)
	}
	if keys, err := leader.Do(t.Context(), "DBSIZE"); err != nil || len(keys.Text) < len("100000") {
		t.Errorf("the load left %v keys, %v", keys, err)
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
			trial.Spec{Sabotage: trial.StaleReads, Workload: "register", Nemeses: []string{"halves"}, LogStore: "wal", Time: 3 * time.Second},
			"not linearizable",
		},
		"no de-duplication": {
			trial.Spec{Sabotage: trial.NoDedup, Workload: "append", Nemeses: []string{"reset"}, LogStore: "wal", Time: 6 * time.Second},
			"applied twice",
		},
		"no fsync of wal": {
			trial.Spec{Sabotage: trial.NoLogSync, Workload: "append", Nemeses: []string{"power-loss"}, LogStore: "wal", Time: 2 * time.Second},
			"lost",
		},
		"no fsync of boltdb": {
			trial.Spec{Sabotage: trial.NoLogSync, Workload: "append", Nemeses: []string{"power-loss"}, LogStore: "boltdb", Time: 2 * time.Second},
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
