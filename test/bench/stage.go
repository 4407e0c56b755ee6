package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A stage holds the servers of one row. Each row gets fresh ones, so that no
// row's figures depend on which ran before it.
type stage struct {
	dir      string
	holdfast *testbed.Cluster
	proxy    *testbed.Server   // if the row needs one
	redis    []*testbed.Server // the primary first
}

func (s *stage) start(ctx context.Context, o options, r row) (err error) {
	ctx, cancel := context.WithTimeout(ctx, testbed.Patience)
	defer cancel()
	if s.dir, err = os.MkdirTemp(o.out, "data"); err != nil {
		return err
	}
	s.holdfast, err = testbed.NewCluster(testbed.Options{Binary: o.binary, Dir: s.dir, Nodes: 3, Flags: slices.Concat(o.flags, r.flags)})
	if err != nil {
		return err
	}
	if err := s.holdfast.Start(ctx); err != nil {
		return err
	}

	if r.subject == proxy {
		s.proxy = s.holdfast.AddProxy(s.holdfast.Nodes())
		if err := cmp.Or(s.proxy.Start(), s.proxy.WaitReady(ctx)); err != nil {
			return err
		}
	}

	flags := []string{"--appendonly", "yes", "--appendfsync", "always", "--repl-diskless-sync-delay", "0"}
	for i := range 3 {
		if i == 1 {
			flags = append(flags, "--replicaof", s.redis[0].Host, strconv.Itoa(s.redis[0].Port))
		}
		server, err := testbed.StartRedis(ctx, filepath.Join(s.dir, fmt.Sprint("redis", i)), flags...)
		if err != nil {
			return err
		}
		s.redis = append(s.redis, server)
	}
	return s.settle(ctx)
}

func (s *stage) close() error {
	var crashes error
	if s.holdfast != nil {
		s.holdfast.Close()
		crashes = s.holdfast.Crashes()
	}
	for _, server := range s.redis {
		server.Kill()
	}
	if crashes != nil {
		return fmt.Errorf("%w; the logs are in %s", crashes, s.dir)
	}
	return os.RemoveAll(s.dir)
}

func (s *stage) endpoint(ctx context.Context, which side) (testbed.Endpoint, error) {
	switch which {
	case trio:
		return s.redis[0].Endpoint, nil
	case proxy:
		return s.proxy.Endpoint, nil
	}
	node, err := s.holdfast.Leader(ctx)
	if err != nil {
		return testbed.Endpoint{}, err
	}
	if which == follower {
		node = s.holdfast.Nodes(node)[0]
	}
	return node.Endpoint, nil
}

// settle waits until replicas have caught up and rewrites have ended, so that
// one side's leftover work is not charged to the other.
func (s *stage) settle(ctx context.Context) error {
	primary, err := s.redis[0].Info(ctx, "replication")
	errs := []error{err}
	for _, replica := range s.redis[1:] {
		errs = append(errs, replica.WaitInfo(ctx, "replication", func(i testbed.Info) bool {
			return i["master_link_status"] == "up" && i.Int("slave_repl_offset") >= primary.Int("master_repl_offset")
		}))
	}
	servers := slices.Clone(s.redis)
	for _, node := range s.holdfast.Nodes() {
		errs = append(errs, node.WaitReady(ctx))
		servers = append(servers, node.Server)
	}
	for _, server := range servers {
		errs = append(errs, server.WaitInfo(ctx, "persistence", func(i testbed.Info) bool {
			return i.Int("aof_rewrite_in_progress") == 0 && i.Int("aof_rewrite_scheduled") <= 0
		}))
	}
	return errors.Join(errs...)
}

// prepare empties one side, fills it if the row reads, and says where to aim.
func (s *stage) prepare(ctx context.Context, r row, which side) (testbed.Endpoint, error) {
	ctx, cancel := context.WithTimeout(ctx, testbed.Patience)
	defer cancel()
	e, err := s.endpoint(ctx, which)
	if err != nil {
		return e, err
	}
	commands := [][]string{{"FLUSHALL"}, {"SCRIPT", "LOAD", script}}
	if r.reads {
		value := strings.Repeat("x", valueBytes)
		for keys := range slices.Chunk(benchmarkKeys(), 1000) {
			mset := []string{"MSET"}
			for _, key := range keys {
				mset = append(mset, key, value)
			}
			commands = append(commands, mset)
		}
	}
	for _, args := range commands {
		if _, err := e.Do(ctx, args...); err != nil {
			return e, err
		}
	}
	return e, s.settle(ctx)
}

// benchmarkKeys returns the names that redis-benchmark draws from.
func benchmarkKeys() []string {
	keys := make([]string, keyCount)
	for i := range keys {
		keys[i] = fmt.Sprintf("key:%012d", i)
	}
	return keys
}
