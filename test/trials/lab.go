package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A lab is where one trial runs. As in a test, the first error ends the trial, and
// what it started is cleaned up.
type lab struct {
	keys        int
	dir, binary string

	ctx      context.Context
	fail     context.CancelCauseFunc
	cleanups []func()
}

func (l lab) conduct(ctx context.Context, trial func(*lab)) (err error) {
	if l.dir, err = os.MkdirTemp(l.dir, "data"); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	l.ctx, l.fail = context.WithCancelCause(ctx)
	defer l.fail(nil)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		trial(&l)
	}()
	<-ended
	l.clear()
	if err := context.Cause(l.ctx); err != nil {
		return fmt.Errorf("%w; the logs are in %s", err, l.dir)
	}
	return os.RemoveAll(l.dir)
}

// clear stops all servers.
func (l *lab) clear() {
	for _, cleanup := range l.cleanups {
		cleanup()
	}
	l.cleanups = nil
}

// check fails the trial and ends the calling goroutine, if there is an error.
func (l *lab) check(errs ...error) {
	if err := errors.Join(errs...); err != nil {
		l.fail(err)
		runtime.Goexit()
	}
}

func (l *lab) report(measure, format string, args ...any) {
	fmt.Printf("| %s | %s |\n", measure, fmt.Sprintf(format, args...))
}

func (l *lab) cluster(nodes int, flags ...string) *testbed.Cluster {
	dir, err := os.MkdirTemp(l.dir, "cluster")
	l.check(err)
	c, err := testbed.NewCluster(testbed.Options{Binary: l.binary, Dir: dir, Nodes: nodes, Flags: flags})
	l.check(err)
	l.cleanups = append(l.cleanups, c.Close)
	l.check(c.Start(l.ctx))
	return c
}

func (l *lab) redis(name string, flags ...string) *testbed.Server {
	server, err := testbed.StartRedis(l.ctx, filepath.Join(l.dir, name), flags...)
	l.check(err)
	l.cleanups = append(l.cleanups, server.Kill)
	return server
}

func (l *lab) leader(c *testbed.Cluster) *testbed.Node {
	leader, err := c.Leader(l.ctx)
	l.check(err)
	return leader
}

func (l *lab) info(s *testbed.Server, section string) testbed.Info {
	info, err := s.Info(l.ctx, section)
	l.check(err)
	return info
}

func (l *lab) dial(s *testbed.Server) *testbed.Conn {
	conn, err := testbed.Dial(l.ctx, s.Addr())
	l.check(err)
	return conn
}

// fill sends the commands that next makes for 0 to count-1.
func (l *lab) fill(s *testbed.Server, count int, next func(i int) []string) {
	const pipeline = 1000
	conn := l.dial(s)
	defer conn.Close()
	for from := 0; from < count; from += pipeline {
		var commands [][]string
		for i := from; i < min(count, from+pipeline); i++ {
			commands = append(commands, next(i))
		}
		l.check(conn.Send(commands...))
		for range commands {
			reply, err := conn.Receive()
			l.check(err, reply.Err())
		}
	}
}

// key returns a name of 16 bytes, as redis-benchmark makes them.
func key(i int) string { return fmt.Sprintf("key:%012d", i) }

func value() string { return strings.Repeat("x", 64) }

func (l *lab) fillStrings(s *testbed.Server, keys int) {
	value := value()
	l.fill(s, keys, func(i int) []string { return []string{"SET", key(i), value} })
}

func (l *lab) awaitRewrite(s *testbed.Server) {
	l.check(s.WaitInfo(l.ctx, "persistence", func(i testbed.Info) bool { return i.Int("aof_rewrite_in_progress") == 0 }))
}

func (l *lab) rewrite(s *testbed.Server) time.Duration {
	l.awaitRewrite(s)
	return timed(func() {
		_, err := s.Do(l.ctx, "BGREWRITEAOF")
		l.check(err)
		l.awaitRewrite(s)
	})
}

// procField returns a number from one of a process's files under /proc.
func (l *lab) procField(s *testbed.Server, file, field string) int64 {
	content, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", s.Process().PID(), file))
	l.check(err)
	_, rest, _ := strings.Cut(string(content), "\n"+field+":")
	line, _, _ := strings.Cut(rest, "\n")
	n, err := strconv.ParseInt(strings.TrimSpace(strings.TrimSuffix(line, "kB")), 10, 64)
	l.check(err)
	return n
}

// resident returns a process's resident memory in MB.
func (l *lab) resident(s *testbed.Server) float64 {
	return float64(l.procField(s, "status", "VmRSS")) * 1024 / 1e6
}

// peakResident returns the most memory, in MB, that was resident during work.
func (l *lab) peakResident(s *testbed.Server, work func()) float64 {
	const resetPeak = "5"
	l.check(os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", s.Process().PID()), []byte(resetPeak), 0))
	work()
	return float64(l.procField(s, "status", "VmHWM")) * 1024 / 1e6
}

func timed(work func()) time.Duration {
	began := time.Now()
	work()
	return time.Since(began).Round(time.Millisecond)
}
