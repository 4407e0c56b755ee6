package main

// Each test here, and in long_test.go, is a scenario that has broken a similar system.

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func TestReadAtOnceAfterLeaderChangeOrRestartOfAll(t *testing.T) {
	t.Parallel()
	s := newScene(t, stage.Options{})
	for round := range 4 {
		leader, followers := s.roles()
		s.expect(leader, fmt.Sprint("SET k ", round), "+OK")
		killed := []*stage.Node{leader}
		if round%2 == 1 {
			killed = s.Nodes
		}
		stage.Kill(killed)
		check(t, stage.Each(killed, (*stage.Node).Start))
		for _, n := range append(followers, leader) {
			s.expectFirstAnswer(n, "GET k", fmt.Sprintf(`"%d"`, round))
		}
	}
}

func TestDeposeTheLeaderWithWritesInFlight(t *testing.T) {
	t.Parallel()
	expectPass(t, "append", "isolate-leader,transfer", 6*time.Second)
}

func TestPipelinedTaggedTransactionsDuringFaults(t *testing.T) {
	t.Parallel()
	expectPass(t, "pipeline", "kill,one-way", 6*time.Second)
}

func TestDiscardAndPingWithNoQuorum(t *testing.T) {
	t.Parallel()
	s := newScene(t, stage.Options{})
	leader, followers := s.roles()
	stage.Kill(followers)
	s.awaitRaft(leader, func(i testbed.Info) bool { return i["raft_leader_id"] == "" })
	conn := s.dial(leader)
	for _, step := range [][2]string{
		{"MULTI", "+OK"}, {"SET k v", "+QUEUED"}, {"DISCARD", "+OK"}, {"PING", "+PONG"}, {"EXEC", "-ERR EXEC without MULTI"},
	} {
		if reply, err := conn.Do(strings.Fields(step[0])...); err != nil || reply.String() != step[1] {
			t.Fatalf("%s: got %v, %v; want %s", step[0], reply, err, step[1])
		}
	}
	check(t, stage.Each(followers, (*stage.Node).Start))
	s.expect(leader, "EXISTS k", ":0")
}

func TestPauseALeaderWithAnUncommittedTail(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, store string) {
		for _, duringRewrite := range []bool{false, true} {
			pauseWithTail(newScene(t, onFUSE(store)), duringRewrite)
		}
	})
}

func pauseWithTail(s scene, duringRewrite bool) {
	t, ctx := s.t, s.t.Context()
	// A cut-off leader steps down soon, so on a slow machine a write can come too late.
	var old *stage.Node
	var writers []*testbed.Conn
	s.eventually(func(ctx context.Context) error {
		check(t, s.Shape(stage.Shape{}), s.AwaitMembers(ctx, s.Nodes))
		old, _ = s.roles()
		writer := s.dial(old)
		writers = append(writers, writer)
		_, err := writer.Do("DBSIZE") // a connection's first command needs a quorum before it is proposed
		check(t, err)
		check(t, s.Isolate(old), writer.Send([]string{"INCR", "tail"}))
		s.awaitRaft(old, func(i testbed.Info) bool {
			return i.Int("raft_last_index") > i.Int("raft_commit_index") || i["raft_state"] != "leader"
		})
		if i := old.Raft(ctx); i.Int("raft_last_index") == i.Int("raft_commit_index") {
			return fmt.Errorf("%s has no uncommitted tail", old)
		}
		return nil
	})
	hang := old.Disk.Set(disk.Trap{Ops: disk.Sync}) // so that a rewrite cannot end first
	if duringRewrite {
		s.expect(old, "BGREWRITEAOF", "+Background append only file rewriting started")
	}
	old.Pause()
	hang.Lift()

	others := s.Except(old)
	s.expect(others[0], "SET moved on", "+OK")
	check(t, stage.Each(others, func(n *stage.Node) error { return nemesis.Compact(ctx, n) }), s.Shape(stage.Shape{}))
	old.Resume()

	acknowledged := 0
	for _, writer := range writers {
		reply, err := writer.Receive()
		if check(t, err); reply.Err() == nil {
			acknowledged++
		}
	}
	s.expect(old, "GET moved", `"on"`)
	s.expectWhole()
	reply, err := old.Do(ctx, "INCRBY", "tail", "0")
	if count, _ := strconv.Atoi(reply.Text); err != nil || count < acknowledged || count > len(writers) {
		t.Errorf("%d writes, %d of them acknowledged, left %v, %v", len(writers), acknowledged, reply, err)
	}
	if installs := old.Installs(); installs > 2 {
		t.Errorf("%s installed %d snapshots", old, installs)
	}
}

// A and B commit while C is frozen, B loses power, and A freezes. B is a follower in
// one case, and in the other the leader, which replicates before its own sync.
func TestWriteOnTwoNodesSurvivesPowerLossOnOne(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, store string) {
		s := newScene(t, onFUSE(store))
		for round := range 2 {
			leader, followers := s.roles()
			a, b, c := leader, followers[0], followers[1]
			if round == 1 {
				a, b = b, a
			}
			c.Pause()
			check(t, s.Isolate(c)) // or the write would wait in its socket
			s.expect(leader, "INCR k", fmt.Sprint(":", round+1))
			nemesis.CutPower(s.Stage, []*stage.Node{b}, nil)
			a.Pause()
			check(t, b.Start(), s.Isolate(a))
			c.Resume()
			s.expectFirstAnswer(c, "GET k", fmt.Sprintf(`"%d"`, round+1))
			a.Resume()
			check(t, s.Shape(stage.Shape{}))
			s.expectWhole()
		}
	})
}

func TestAllNodesLoseUnsyncedDataAtOnce(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, store string) {
		// The first turn of this nemesis cuts every node's power.
		result := attempt(t, trial.Spec{Workload: "append", Nemeses: []string{"power-loss"}, LogStore: store, Time: 5 * time.Second})
		if !result.Passed() {
			t.Fatal(result.Failures())
		}
	})
}

// With one node down there are two clocks, and no majority to say which is right.
func TestOneSlowClockOfTwoDoesNotStopTime(t *testing.T) {
	t.Parallel()
	s := newScene(t, stage.Options{})
	stage.Kill(s.Nodes)
	check(t, s.Nodes[0].SetClock(-time.Hour), stage.Each(s.Nodes[:2], (*stage.Node).Start))
	s.expectFirstAnswer(s.Nodes[1], "SET lock me PX 100", "+OK")
	s.eventually(func(ctx context.Context) error {
		if ttl, err := s.Nodes[1].Do(ctx, "PTTL", "lock"); ttl.Text != "-2" {
			return errors.Join(fmt.Errorf("the lock has %v ms to live", ttl), err)
		}
		return nil
	})
}

// hungDiskLimit is the time that docs/testing.md states, with room for a slow machine.
const hungDiskLimit = 10 * time.Second

func TestAnotherNodeLeadsWhenTheLeadersDiskHangs(t *testing.T) {
	onBothLogStores(t, func(t *testing.T, store string) {
		s := newScene(t, onFUSE(store))
		leader, followers := s.roles()
		hang := leader.Disk.Set(disk.Trap{Ops: disk.Sync})
		began := time.Now()
		s.expect(followers[0], "INCR k", ":1")
		s.eventually(func(ctx context.Context) error {
			if err := followers[0].Commit(ctx); err != nil {
				return err
			}
			if now, _ := s.Leader(ctx); now == nil || now == leader {
				return fmt.Errorf("%v leads", now)
			}
			return nil
		})
		if took := time.Since(began); took > hungDiskLimit || hang.Caught() == "" {
			t.Errorf("another node led after %v, with a sync of %q hung", took, hang.Caught())
		}
		t.Log(time.Since(began))
		hang.Lift()
		s.expectWhole()
		s.expect(leader, "GET k", `"1"`)
	})
}
