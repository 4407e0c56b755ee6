package main

import (
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func (l *lab) proxy(c *testbed.Cluster) *testbed.Server {
	p := c.AddProxy(c.Nodes())
	l.check(p.Start())
	l.check(p.WaitReady(l.ctx))
	return p
}

func proxyMemory(l *lab) {
	const clients = 1000
	p := l.proxy(l.cluster(3))
	before := l.resident(p)
	for i := range clients {
		conn := l.dial(p)
		l.cleanups = append(l.cleanups, func() { conn.Close() })
		reply, err := conn.Do("SET", key(i), value())
		l.check(err, reply.Err())
	}
	time.Sleep(5 * time.Second)
	l.report(fmt.Sprintf("The proxy's resident memory with %d idle clients, each of which has written", clients),
		"%.1f MB, and %.1f MB with none", l.resident(p), before)
}

func proxyPauses(l *lab) {
	const rounds, clients = 9, 10
	c := l.cluster(3)
	p := l.proxy(c)
	restart := func(n *testbed.Node) { l.check(n.Start()) }
	for _, fault := range []struct {
		name       string
		begin, end func(*testbed.Node)
	}{
		{"is restarted by SIGTERM", func(n *testbed.Node) { l.check(n.Stop(l.ctx)) }, restart},
		{"is killed", func(n *testbed.Node) { n.Kill() }, restart},
		{"hangs", func(n *testbed.Node) { n.Pause() }, func(n *testbed.Node) { n.Resume() }},
	} {
		for _, role := range []string{"leader", "follower"} {
			var pauses latencies
			for range rounds {
				victim := l.nodeBehind(p, c)
				leader := victim
				if role == "follower" {
					leader = c.Nodes(victim)[0]
				}
				l.check(testbed.Until(l.ctx, func() error {
					_, err := leader.Do(l.ctx, "RAFT", "TRANSFER", leader.Name)
					return err
				}))
				load := l.startWriters(p, clients, l.keys)
				time.Sleep(300 * time.Millisecond)
				fault.begin(victim)
				l.check(p.WaitReady(l.ctx))
				time.Sleep(300 * time.Millisecond)
				pauses = append(pauses, load.stop().quantile(1))
				fault.end(victim)
				l.check(victim.WaitReady(l.ctx))
			}
			l.report(fmt.Sprintf("The pause for a proxy's clients when its node, the %s, %s", role, fault.name),
				"median %.0f ms, longest %.0f ms, of %d; no error", ms(pauses.quantile(0.5)), ms(pauses.quantile(1)), rounds)
		}
	}
}

func (l *lab) nodeBehind(p *testbed.Server, c *testbed.Cluster) *testbed.Node {
	pid := l.info(p, "server").Int("process_id")
	for _, n := range c.Nodes() {
		if int64(n.Process().PID()) == pid {
			return n
		}
	}
	l.check(fmt.Errorf("no node has the process %d", pid))
	return nil
}
