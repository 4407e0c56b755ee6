package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// settling is how long a server is left alone before its memory is read. A node frees what
// it can after ten seconds at rest.
const settling = 13 * time.Second

// compareResident fills a node and a Redis alike, and reports their memory.
func (l *lab) compareResident(measure string, fill func(*testbed.Server)) {
	node, redis := l.cluster(1).Nodes()[0].Server, l.redis("redis")
	fill(redis)
	peak := l.peakResident(node, func() {
		fill(node)
		l.awaitRewrite(node)
	})
	time.Sleep(settling)
	ours, theirs := l.resident(node), l.resident(redis)
	l.report(measure, "%.0f MB, %.2f of Redis's %.0f MB; at most %.0f MB while filling", ours, ours/theirs, theirs, peak)
	l.clear()
}

func memory(l *lab) {
	l.compareResident(fmt.Sprintf("Resident memory with %d keys", l.keys), func(s *testbed.Server) { l.fillStrings(s, l.keys) })
}

func smallCollections(l *lab) {
	const elements = 10
	keys := l.keys / elements
	compare := func(command string, commands int, args func(i int) []string) {
		l.compareResident(fmt.Sprintf("Resident memory with %d keys of %d elements, by `%s`", keys, elements, command), func(s *testbed.Server) {
			l.fill(s, commands, func(i int) []string { return append([]string{command}, args(i)...) })
		})
	}
	var members, pairs []string
	for j := range elements {
		members, pairs = append(members, key(j)), append(pairs, strconv.Itoa(j), key(j))
	}
	withMembers := func(i int) []string { return append([]string{key(i)}, members...) }
	withPairs := func(i int) []string { return append([]string{key(i)}, pairs...) }
	compare("RPUSH", keys, withMembers)
	compare("SADD", keys, withMembers)
	compare("HSET", keys, withPairs)
	compare("ZADD", keys, withPairs)
	compare("XADD", keys*elements, func(i int) []string { return []string{key(i / elements), "*", "field", key(i % elements)} })
}

func rewriteUnderLoad(l *lab) {
	const clients, rounds, betweenRewrites = 50, 3, 5 * time.Second
	leader := l.leader(l.cluster(3, "--auto-aof-rewrite-percentage", "0", "--raft-log-max-size", "4gb")).Server
	l.fillStrings(leader, l.keys)
	writers := l.startWriters(leader, clients, l.keys)
	defer writers.stop()
	var usual, during latencies
	var usualMB, duringMB float64
	var pause int64
	for range rounds {
		time.Sleep(betweenRewrites)
		usual, usualMB = append(usual, writers.take()...), usualMB+l.resident(leader)/rounds
		duringMB = max(duringMB, l.peakResident(leader, func() { l.rewrite(leader) }))
		during = append(during, writers.take()...)
		pause = max(pause, l.info(leader, "persistence").Int("aof_last_rewrite_pause_usec"))
	}
	l.report("Peak memory during a rewrite, while 50 clients overwrite random keys", "%.0f MB, %.2f of the usual %.0f MB", duringMB, duringMB/usualMB, usualMB)
	l.report("Their p99 during the rewrite", "%.1f ms, %.2f of the usual %.1f ms",
		ms(during.quantile(0.99)), ms(during.quantile(0.99))/ms(usual.quantile(0.99)), ms(usual.quantile(0.99)))
	l.report(fmt.Sprintf("Longest that one of %d rewrites held up apply", rounds), "%d µs", pause)
}

// timeRestart returns the time from starting a stopped server to its first answer.
func (l *lab) timeRestart(s *testbed.Server) time.Duration {
	s.Kill()
	return timed(func() { l.check(s.Start(), s.WaitReady(l.ctx)) })
}

func restart(l *lab) {
	node := l.cluster(1).Nodes()[0].Server
	l.fillStrings(node, l.keys)
	l.rewrite(node)
	l.check(node.Stop(l.ctx))
	l.check(os.CopyFS(filepath.Join(l.dir, "redis", "appendonlydir"), os.DirFS(filepath.Join(node.Dir, "appendonlydir"))))
	redis := l.redis("redis", "--appendonly", "yes")
	var ours, theirs latencies
	for range 3 {
		ours, theirs = append(ours, l.timeRestart(node)), append(theirs, l.timeRestart(redis))
	}
	for _, s := range []*testbed.Server{node, redis} {
		if reply, err := s.Do(l.ctx, "DBSIZE"); reply.Text != strconv.Itoa(l.keys) {
			l.check(fmt.Errorf("%s loaded %s keys (%w)", s.Name, reply, err))
		}
	}
	l.report(fmt.Sprintf("Restart with %d keys, to the first answer", l.keys), "%v, %.2f of Redis's %v on the same AOF",
		ours.quantile(0.5), ms(ours.quantile(0.5))/ms(theirs.quantile(0.5)), theirs.quantile(0.5))
}
