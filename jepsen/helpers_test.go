package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/job"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func TestMain(m *testing.M) {
	logging.Disable()
	m.Run()
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	err := errors.Join(errs...)
	if errors.Is(err, disk.ErrNoFUSE) && os.Getenv("CI") == "" {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
}

func onBothLogStores(t *testing.T, test func(t *testing.T, store string)) {
	t.Parallel()
	for _, store := range []string{"wal", "boltdb"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			test(t, store)
		})
	}
}

// attempt makes a run of three processes. "go test -artifacts" keeps its folder.
func attempt(t *testing.T, spec trial.Spec) trial.Result {
	t.Helper()
	spec.Nodes, spec.Backend, spec.Seed = 3, stage.Processes, 1
	j := job.Job{Spec: spec, Dir: t.ArtifactDir()}
	result, err := j.Run(t.Context())
	check(t, err)
	t.Log(describe(j, result, err))
	return result
}

func expectPass(t *testing.T, workload, nemeses string, length time.Duration) {
	t.Helper()
	result := attempt(t, trial.Spec{Workload: workload, Nemeses: strings.Split(nemeses, ","), LogStore: "wal", Time: length})
	if !result.Passed() {
		t.Fatal(result.Failures())
	}
}

// scene is three processes that a test directs by hand. It fails the test on any error.
type scene struct {
	*stage.Stage
	t *testing.T
}

// newScene lets commands wait for a quorum as long as the test does.
func newScene(t *testing.T, options stage.Options) scene {
	t.Helper()
	dir, err := os.MkdirTemp(t.ArtifactDir(), "scene")
	check(t, err)
	options.Program, err = testbed.Build(t.Context(), "faults")
	check(t, err)
	options.Backend, options.Dir, options.Nodes = stage.Processes, dir, 3
	options.Flags = append([]string{"--request-timeout", testbed.Patience.String()}, options.Flags...)
	s, err := stage.Open(t.Context(), options)
	check(t, err)
	t.Cleanup(func() {
		if err := errors.Join(s.Crashes(), s.Close()); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			for _, n := range s.Nodes {
				t.Logf("log of %s:\n%s", n, testbed.Tail(n.LogPath, 40))
			}
		}
	})
	return scene{s, t}
}

func onFUSE(store string) stage.Options {
	return stage.Options{Disks: true, Flags: []string{"--raft-log-store", store}}
}

func (s scene) roles() (leader *stage.Node, followers []*stage.Node) {
	s.t.Helper()
	leader, err := s.AwaitLeader(s.t.Context())
	check(s.t, err)
	return leader, s.Except(leader)
}

func (s scene) eventually(condition func(context.Context) error) {
	s.t.Helper()
	check(s.t, stage.Await(s.t.Context(), condition))
}

// expect runs a command, whose reply is written as testbed.Reply.String writes it.
func (s scene) expect(n *stage.Node, command, want string) {
	s.t.Helper()
	reply, err := n.Do(testbed.Context(s.t), strings.Fields(command)...)
	if err != nil || reply.String() != want {
		s.t.Fatalf("%s on %s: got %v, %v; want %s", command, n, reply, err, want)
	}
}

// expectFirstAnswer is expect for a node that may still be starting.
func (s scene) expectFirstAnswer(n *stage.Node, command, want string) {
	s.t.Helper()
	var reply testbed.Reply
	s.eventually(func(ctx context.Context) (err error) {
		reply, err = n.Do(ctx, strings.Fields(command)...)
		return err
	})
	if reply.String() != want {
		s.t.Fatalf("%s on %s: got %v, want %s", command, n, reply, want)
	}
}

func (s scene) dial(n *stage.Node) *testbed.Conn {
	s.t.Helper()
	conn, err := testbed.Dial(s.t.Context(), n.Addr())
	check(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	return conn
}

// awaitRaft waits until INFO raft satisfies a condition.
func (s scene) awaitRaft(n *stage.Node, ok func(testbed.Info) bool) {
	s.t.Helper()
	s.eventually(func(ctx context.Context) error {
		if info := n.Raft(ctx); !ok(info) {
			return fmt.Errorf("%s has %v", n, info)
		}
		return nil
	})
}

// expectWhole checks that all nodes work, and agree.
func (s scene) expectWhole() {
	s.t.Helper()
	check(s.t, s.AwaitMembers(s.t.Context(), s.Nodes))
	_, err := s.Verify(s.t.Context())
	check(s.t, err)
}
