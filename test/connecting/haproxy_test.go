package connecting

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/internal/markdown"
)

// startHAProxy runs the manual's example, with nothing changed but its addresses.
func startHAProxy(t *testing.T, nodes []*testbed.Node) testbed.Endpoint {
	t.Helper()
	blocks := markdown.Parse(e2e.Read(t, "../../docs/connecting.md")).Blocks
	at := slices.IndexFunc(blocks, func(b markdown.Block) bool { return b.Language == "haproxy" })
	if at < 0 {
		t.Fatal("the manual has no example")
	}
	front, settings := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}, blocks[at].Text
	replace := func(shown, actual string) {
		if !strings.Contains(settings, shown) {
			t.Fatalf("the example lacks %s", shown)
		}
		settings = strings.Replace(settings, shown, actual, 1)
	}
	replace("bind :6379", "bind "+front.Addr())
	for i, n := range nodes {
		replace(fmt.Sprintf("node%d.example.com:6379", i+1), n.Addr())
	}
	path := filepath.Join(t.TempDir(), "haproxy.cfg")
	e2e.Check(t, os.WriteFile(path, []byte(settings), 0o600))
	e2e.Spawn(t, nil, "/usr/sbin/haproxy", "-db", "-f", path)
	return front
}

// connectEverywhere returns a connection through front to each of the nodes, by its name.
func connectEverywhere(t *testing.T, front testbed.Endpoint, nodes []*testbed.Node) map[string]e2e.Client {
	t.Helper()
	reached := map[string]e2e.Client{}
	e2e.AwaitReply(t, front, "PING", "+PONG")
	e2e.Await(t, "HAProxy has led to every node", func() bool {
		c := e2e.Dial(t, front)
		if reply, err := c.Do("CONFIG", "GET", "node-name"); err == nil {
			reached[reply.Items[1].Text] = c
		}
		return len(reached) == len(nodes)
	})
	return reached
}

func TestHAProxyLeavesANodeThatIsNotReady(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{"--http-port", strconv.Itoa(testbed.HTTPPort)}})
	front := startHAProxy(t, c.Nodes())

	cutOff, others := c.Nodes()[0], c.Nodes()[1:]
	stranded := connectEverywhere(t, front, c.Nodes())[cutOff.Name]
	c.Network.Isolate(cutOff)
	stranded.ExpectClosed()
	for range 2 * len(others) {
		e2e.Eventually(t, func() error { // the others may be holding an election
			reply, err := front.Do(testbed.Context(t), "CONFIG", "GET", "node-name")
			if err == nil && reply.Items[1].Text == cutOff.Name {
				t.Fatal("a new connection went to the node that is cut off")
			}
			return err
		})
	}
	c.Network.Heal()
	connectEverywhere(t, front, c.Nodes())

	client := redis.NewClient(&redis.Options{Addr: front.Addr(), PoolSize: 1})
	t.Cleanup(func() { client.Close() })
	serving, err := client.ConfigGet(t.Context(), "node-name").Result()
	e2e.Check(t, err)
	victim := c.Nodes()[slices.IndexFunc(c.Nodes(), func(n *testbed.Node) bool { return n.Name == serving["node-name"] })]
	witness, names := c.Nodes(victim)[0], []string{"go-redis"}
	e2e.MakeLeader(t, victim)
	keepWriting(t, func(ctx context.Context, now string) { client.HSet(ctx, "written", names[0], now) })
	awaitWrites(t, witness, time.Now(), names)
	victim.Kill()
	t.Logf("writing again after the death of its node, the leader: %s", awaitWrites(t, witness, time.Now(), names))
}
