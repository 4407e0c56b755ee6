//go:build jepsen

package main

// These tests take long, or need the machine to themselves. "make jepsen-ci" runs them.

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

// The partition outlasts the time for which gossip remembers a dead peer. It stands
// while the tests below run.
func TestLongPartitionOfMinutesHeals(t *testing.T) {
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true})
	alone, err := c.Leader(testbed.Context(t))
	check(t, err)
	c.Network.Isolate(alone)
	ended := time.After(2 * time.Minute)
	other := c.Nodes(alone)[0]
	check(t, other.WaitReady(testbed.Context(t)))
	_, err = other.Do(t.Context(), "SET", "k", "v")
	check(t, err)
	t.Parallel()
	<-ended

	sightings := func() int { return strings.Count(testbed.Tail(alone.LogPath, 10_000), "peer is up") }
	before := sightings()
	c.Network.Heal()
	check(t, testbed.Until(testbed.Context(t), func() error {
		if reply, err := alone.Do(t.Context(), "GET", "k"); reply.Text != "v" {
			return fmt.Errorf("the node has not caught up: %v, %w", reply, err)
		}
		if sightings() < before+2 {
			return errors.New("gossip has not recovered")
		}
		return nil
	}))
}

func TestLongElectionTimeoutFitsASlowNetwork(t *testing.T) {
	t.Parallel()
	const delay = 300 * time.Millisecond // each way, so a round trip is over twice the default timeout
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{"--election-timeout", "3s", "--request-timeout", "30s"}})
	for _, from := range c.Nodes() {
		for _, to := range c.Nodes(from) {
			c.Network.Slow(from, to, delay)
		}
	}
	terms := map[string]bool{}
	for _, n := range slices.Repeat(c.Nodes(), 3) {
		_, err := n.Do(t.Context(), "INCR", "n")
		check(t, err)
		info, err := n.Info(t.Context(), "raft")
		check(t, err)
		terms[info["raft_term"]] = true
	}
	if len(terms) != 1 {
		t.Errorf("the writes saw the terms %v", terms)
	}
}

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

// "jepsen planted" shows that a simulation can fail. This shows it of real processes.
func TestLongHarnessCatchesSabotage(t *testing.T) {
	for want, spec := range map[string]trial.Spec{
		"not linearizable": {Sabotage: trial.StaleReads, Workload: "register", Nemeses: []string{"halves"}, LogStore: "wal", Time: time.Second},
		"applied twice":    {Sabotage: "no-dedup", Workload: "append", Nemeses: []string{"reset"}, LogStore: "wal", Time: 6 * time.Second},
	} {
		t.Run(spec.Sabotage, func(t *testing.T) {
			result := attempt(t, spec)
			if violation, _ := result.Violation(); !strings.Contains(violation.Detail, "\n"+want) {
				t.Errorf("want an anomaly %q, got %v", want, result.Failures())
			}
		})
	}
}

func TestLongReleasesMixAndTheLevelRises(t *testing.T) {
	t.Parallel()
	expectPass(t, "append", "mixed-releases,one-way", 10*time.Second)
	expectPass(t, "counter", "upgrade,reset", time.Second)
}
