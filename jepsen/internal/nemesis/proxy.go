package nemesis

import (
	"context"
	"slices"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// maxProxyCut is well over the time that a proxy takes to leave a silent node.
const maxProxyCut timeouts = 20

// killProxy leaves sessions behind, with their writes and blocked commands in flight.
func (t *turn) killProxy(ctx context.Context) error {
	victim := pick(t, t.Proxies...)
	t.begin("kill -9 %s", victim)
	victim.Kill()
	t.hold(ctx, t.silent(victim, "PING"))
	err := stage.StartProxy(ctx, victim)
	t.recorder.AddExcuse(history.Excuse{Code: history.Broken, Proxy: victim.Name, Start: t.fault.Start, End: t.recorder.Now()})
	return err
}

// cutProxy parts a proxy from the node that it uses, which stays healthy and does not know
// that its clients have gone. What the proxy had sent arrives when the cut ends.
func (t *turn) cutProxy(ctx context.Context) error {
	victim := pick(t, t.Proxies...)
	node := t.nodeOf(ctx, victim)
	if node == nil {
		return nil
	}
	both := stage.Between([]*stage.Node{victim}, []*stage.Node{node})
	cut := pick(t, both, both[:1], both[1:])
	t.begin("the links %v are cut", cut)
	if err := t.Shape(stage.Shape{Cut: cut}); err != nil {
		return err
	}
	if t.await(ctx, maxProxyCut, func(ctx context.Context) bool {
		return !slices.Contains([]*stage.Node{nil, node}, t.nodeOf(ctx, victim))
	}) {
		t.witness("%s left %s", victim, node)
		t.sleep(ctx, 0, minFault)
	}
	return nil
}

// nodeOf returns the node that answers through a proxy, or nil.
func (t *turn) nodeOf(ctx context.Context, proxy *stage.Node) *stage.Node {
	ctx, cancel := context.WithTimeout(ctx, t.duration(silence))
	defer cancel()
	id := proxy.Raft(ctx)["raft_node_id"]
	for _, n := range t.All() {
		if id != "" && n.Raft(ctx)["raft_node_id"] == id {
			return n
		}
	}
	return nil
}
