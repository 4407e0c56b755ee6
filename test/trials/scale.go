package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A figure is one measurement at one size.
type figure struct {
	measure, unit string
	value         float64
}

func seconds(measure string, d time.Duration) figure { return figure{measure, "s", d.Seconds()} }

// scale measures the same jobs at one size and at ten times that.
func scale(l *lab) {
	for _, job := range []struct {
		size int
		of   string
		run  func(size int) []figure
	}{
		{l.keys, "keys", l.manyKeys},
		{l.keys, "keys", l.massExpiry},
		{l.keys / 2, "elements", l.oneLargeKey},
	} {
		small := job.run(job.size)
		l.clear()
		for i, large := range job.run(10 * job.size) {
			l.report(fmt.Sprintf("%s, at %d and %d %s", large.measure, job.size, 10*job.size, job.of),
				"%.1f and %.1f %s: %.1f times", small[i].value, large.value, large.unit, large.value/small[i].value)
		}
		l.clear()
	}
}

func (l *lab) manyKeys(keys int) []figure {
	c := l.cluster(1, "--raft-log-keep-size", "0")
	node := c.Nodes()[0].Server
	l.fillStrings(node, keys)
	rewrite := l.rewrite(node)
	pause := l.info(node, "persistence").Int("aof_last_rewrite_pause_usec")
	load := l.timeRestart(node)
	time.Sleep(settling)
	resident := l.resident(node)

	joiner, err := c.Add()
	l.check(err)
	install := timed(func() { l.check(joiner.Start(), joiner.WaitReady(l.ctx)) })
	return []figure{
		seconds("Rewrite", rewrite), {"Its hold on apply", "µs", float64(pause)}, seconds("Load", load),
		{"Resident memory after the load", "MB", resident}, seconds("Join by snapshot install", install),
	}
}

// massExpiry gives all keys one deadline, which it sets from the time that filling takes.
func (l *lab) massExpiry(keys int) []figure {
	node, value := l.cluster(1).Nodes()[0].Server, value()
	deadline := time.Now().Add(3 * timed(func() { l.fillStrings(node, keys) }))
	at := strconv.FormatInt(deadline.UnixMilli(), 10)
	l.fill(node, keys, func(i int) []string { return []string{"SET", key(i), value, "PXAT", at} })
	if time.Now().After(deadline) {
		l.check(fmt.Errorf("keys began to expire before all %d had their deadline", keys))
	}
	time.Sleep(time.Until(deadline))
	l.check(node.WaitInfo(l.ctx, "keyspace", func(i testbed.Info) bool { return i["db0"] == "" }))
	return []figure{seconds("Expiry of all keys at one instant", time.Since(deadline))}
}

func (l *lab) oneLargeKey(elements int) []figure {
	node := l.cluster(1).Nodes()[0].Server
	fill := timed(func() {
		l.fill(node, elements, func(i int) []string { return []string{"ZADD", "z", strconv.Itoa(i * 7919 % elements), key(i)} })
	})
	rewrite, load := l.rewrite(node), l.timeRestart(node)
	time.Sleep(settling)
	return []figure{
		seconds("Filling one sorted set", fill), seconds("Its rewrite", rewrite), seconds("Its load", load),
		{"Its resident memory", "MB", l.resident(node)},
	}
}
