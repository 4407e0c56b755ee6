package connecting

import (
	"fmt"
	"net"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

const askMaster = "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster"

// start returns three nodes that answer as Sentinels.
func start(t *testing.T, options testbed.Options) *testbed.Cluster {
	t.Helper()
	options.Nodes = 3
	c := e2e.Prepare(t, options)
	for _, n := range c.Nodes() {
		n.Flags = append(n.Flags, "--sentinel-port", strconv.Itoa(testbed.SentinelPort), "--sentinel-announce-host", n.Host)
	}
	e2e.Check(t, c.Start(testbed.Context(t)))
	return c
}

// awaitMaster waits until the Sentinels of nodes all name the same one of them.
func awaitMaster(t *testing.T, nodes ...*testbed.Node) (master *testbed.Node) {
	t.Helper()
	e2e.Eventually(t, func() error {
		named := map[string]bool{}
		for _, n := range nodes {
			reply, err := n.Sentinel().Do(testbed.Context(t), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
			if err != nil {
				return err
			}
			named[reply.String()] = true
		}
		for _, master = range nodes {
			if len(named) == 1 && named[addressReply(master)] {
				return nil
			}
		}
		return fmt.Errorf("the Sentinels name %v", named)
	})
	return master
}

func addressReply(n *testbed.Node) string { return fmt.Sprintf(`*[%q "%d"]`, n.Host, n.Port) }

// awaitWhole waits until every Sentinel finds every other node up.
func awaitWhole(t *testing.T, c *testbed.Cluster) {
	t.Helper()
	for _, n := range c.Nodes() {
		e2e.Eventually(t, func() error {
			reply, err := n.Sentinel().Do(testbed.Context(t), "SENTINEL", "SENTINELS", "mymaster")
			if got := addressesFlagged(reply, "sentinel"); err == nil && len(got) != len(c.Nodes(n)) {
				err = fmt.Errorf("%s knows only %v", n.Name, got)
			}
			return err
		})
	}
}

func fields(instance testbed.Reply) map[string]string {
	all := map[string]string{}
	for i := 0; i < len(instance.Items); i += 2 {
		all[instance.Items[i].Text] = instance.Items[i+1].Text
	}
	return all
}

// addressesFlagged picks from a list of instances those that have exactly these flags.
func addressesFlagged(instances testbed.Reply, flags string) map[string]bool {
	addresses := map[string]bool{}
	for _, instance := range instances.Items {
		if f := fields(instance); f["flags"] == flags {
			addresses[net.JoinHostPort(f["ip"], f["port"])] = true
		}
	}
	return addresses
}
