package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func failover(l *lab) {
	const kills = 21
	c := l.cluster(3)
	var pauses latencies
	for range kills {
		time.Sleep(time.Second + rand.N(time.Second)) // so that the kill is out of step with Raft's timers
		leader := l.leader(c)
		conn := l.dial(c.Nodes(leader)[0].Server)
		pauses = append(pauses, timed(func() {
			leader.Kill()
			reply, err := conn.Do("INCR", "n")
			l.check(err, reply.Err())
		}))
		conn.Close()
		l.check(c.Start(l.ctx))
	}
	l.report("From `kill -9` of the leader to the next acknowledged write",
		"median %.0f ms, longest %.0f ms, of %d", ms(pauses.quantile(0.5)), ms(pauses.quantile(1)), kills)
}

func rollingRestart(l *lab) {
	const rounds, clients = 3, 10
	c := l.cluster(3)
	var all latencies
	for range rounds {
		for _, n := range c.Nodes() {
			_, err := n.Do(l.ctx, "RAFT", "TRANSFER", n.Name)
			l.check(err)
			others := c.Nodes(n)
			first, second := l.startWriters(others[0].Server, clients, l.keys), l.startWriters(others[1].Server, clients, l.keys)
			time.Sleep(500 * time.Millisecond)
			l.check(n.Stop(l.ctx), n.Start(), n.WaitReady(l.ctx))
			time.Sleep(500 * time.Millisecond)
			all = append(append(all, first.stop()...), second.stop()...)
		}
	}
	l.report(fmt.Sprintf("Longest pause for other nodes' clients in %d restarts of the leader by SIGTERM", rounds*3),
		"%.0f ms, and no error in %d writes", ms(all.quantile(1)), len(all))
}

func fullLoad(l *lab) {
	const duration = time.Minute
	c := l.cluster(3)
	leader := l.leader(c).Server
	before := l.info(leader, "raft").Int("raft_term")
	ctx, cancel := context.WithTimeout(l.ctx, duration)
	defer cancel()
	var loads []*exec.Cmd
	for _, n := range c.Nodes() {
		args := append(n.CLIArgs(), strings.Fields("-q -r 100000 -d 64 -c 50 -P 16 -n 1000000000 -t set")...)
		loads = append(loads, exec.CommandContext(ctx, "redis-benchmark", args...))
		l.check(loads[len(loads)-1].Start())
	}
	for _, load := range loads {
		if err := load.Wait(); ctx.Err() == nil {
			l.check(fmt.Errorf("redis-benchmark ended early: %w", err))
		}
	}
	l.report("Elections in a minute of pipelined writes through all three nodes", "%d, during %d rewrites on the leader",
		l.info(leader, "raft").Int("raft_term")-before, l.info(leader, "persistence").Int("aof_rewrites"))
}

func longCommand(l *lab) {
	const members, perCommand, runs = 5_000_000, 100, 6
	c := l.cluster(3)
	leader := l.leader(c)
	l.fill(leader.Server, members/perCommand, func(int) []string {
		push := []string{"RPUSH", "list"}
		for range perCommand {
			push = append(push, strconv.Itoa(rand.N(members)))
		}
		return push
	})
	before := l.info(leader.Server, "raft").Int("raft_term")
	others, conn := l.startWriters(c.Nodes(leader)[0].Server, 4, l.keys), l.dial(leader.Server)
	defer conn.Close()
	for range runs {
		reply, err := conn.Do("SORT", "list", "STORE", "sorted")
		l.check(err, reply.Err())
	}
	pause := others.stop().quantile(1)
	l.report(fmt.Sprintf("Elections during %d runs of `SORT … STORE` on %d members", runs, members),
		"%d; another node's clients got no error, and waited up to %.1f s", l.info(leader.Server, "raft").Int("raft_term")-before, pause.Seconds())
}

func idle(l *lab) {
	const duration = 30 * time.Second
	c := l.cluster(3)
	l.fillStrings(c.Nodes()[0].Server, 10_000)
	time.Sleep(3 * time.Second) // for the AOF's last fsync
	usage := func() (cpu []time.Duration, written int64) {
		for _, n := range c.Nodes() {
			cpu, written = append(cpu, l.cpuTime(n.Server)), written+l.procField(n.Server, "io", "write_bytes")
		}
		return cpu, written
	}
	cpuBefore, writtenBefore := usage()
	time.Sleep(duration)
	cpuAfter, writtenAfter := usage()
	var busiest time.Duration
	for i := range cpuAfter {
		busiest = max(busiest, cpuAfter[i]-cpuBefore[i])
	}
	l.report("An idle cluster's busiest node", "%.1f%% of a core; %d bytes written by all three in %v",
		100*busiest.Seconds()/duration.Seconds(), writtenAfter-writtenBefore, duration)
}

// cpuTime returns a process's user and system time.
func (l *lab) cpuTime(s *testbed.Server) (total time.Duration) {
	const tick, userTimeField = 10 * time.Millisecond, 11 // counted from after the name
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.Process().PID()))
	l.check(err)
	_, afterName, _ := strings.Cut(string(stat), ") ")
	for _, field := range strings.Fields(afterName)[userTimeField : userTimeField+2] {
		ticks, err := strconv.Atoi(field)
		l.check(err)
		total += time.Duration(ticks) * tick
	}
	return total
}
