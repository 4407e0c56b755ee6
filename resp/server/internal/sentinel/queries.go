package sentinel

import (
	"net"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
)

func (s *Sentinel) masterName() string { return s.Config.Current().SentinelMasterName }

func (c *client) confirmedView() topology.View {
	return c.sentinel.Topology.Confirm(c.sentinel.Stopping)
}

// aboutMaster makes the handler of a subcommand whose argument is the master's name.
func aboutMaster(run func(*client) error) func(*client, [][]byte) error {
	return func(c *client, args [][]byte) error {
		if string(args[2]) != c.sentinel.masterName() {
			return errNoSuchMaster
		}
		return run(c)
	}
}

const errNoSuchMaster command.Error = "ERR No such master with that name"

// masterAddress names no node that is down, since its reply has no way to say so.
func masterAddress(c *client, args [][]byte) error {
	if string(args[2]) == c.sentinel.masterName() {
		if primary := c.confirmedView().Primary; primary.Up {
			c.ReplyStrings(split(primary.Client))
			return nil
		}
	}
	c.Out.NullArray()
	return nil
}

func master(c *client) error {
	view := c.confirmedView()
	if view.Primary.ID == "" {
		return errNoSuchMaster
	}
	c.describeMaster(view)
	return nil
}

func masters(c *client, _ [][]byte) error {
	view := c.confirmedView()
	if view.Primary.ID == "" {
		c.Out.Array(0)
		return nil
	}
	c.Out.Array(1)
	c.describeMaster(view)
	return nil
}

func (c *client) describeMaster(view topology.View) {
	c.describe(view.Primary, c.sentinel.masterName(), view.Primary.Client, "master",
		"role-reported", "master", "config-epoch", strconv.FormatUint(view.Epoch, 10),
		"num-slaves", strconv.Itoa(len(replicasIn(view))), "num-other-sentinels", strconv.Itoa(len(sentinelsIn(view))),
		"quorum", strconv.Itoa(view.Quorum))
}

func replicas(c *client) error {
	view, _ := c.sentinel.Topology.Watch()
	nodes := replicasIn(view)
	host, port := split(view.Primary.Client)
	c.Out.Array(len(nodes))
	for _, node := range nodes {
		link := "err"
		if node.Up {
			link = "ok"
		}
		c.describe(node, node.Client, node.Client, "slave",
			"role-reported", "master", "master-link-status", link, "master-host", host, "master-port", port)
	}
	return nil
}

func sentinels(c *client) error {
	view, _ := c.sentinel.Topology.Watch()
	nodes := sentinelsIn(view)
	c.Out.Array(len(nodes))
	for _, node := range nodes {
		c.describe(node, node.ID, node.Sentinel, "sentinel")
	}
	return nil
}

// describe writes the fields that every kind of instance has, and then more, as names and values.
func (c *client) describe(node topology.Node, name, address, flags string, more ...string) {
	if !node.Up {
		flags = "s_down," + flags + ",disconnected"
	}
	host, port := split(address)
	fields := append([]string{"name", name, "ip", host, "port", port, "runid", node.ID, "flags", flags}, more...)
	c.Out.Map(len(fields) / 2)
	c.Out.BulkStrings(fields...)
}

func replicasIn(view topology.View) []topology.Node {
	return slices.DeleteFunc(slices.Clone(view.Nodes), func(n topology.Node) bool { return n.ID == view.Primary.ID || view.Primary.ID == "" })
}

func sentinelsIn(view topology.View) []topology.Node {
	return slices.DeleteFunc(slices.Clone(view.Nodes), func(n topology.Node) bool { return n.ID == view.Self || n.Sentinel == "" })
}

func split(address string) (host, port string) {
	host, port, _ = net.SplitHostPort(address) // the cluster has joined them
	return host, port
}

func myID(c *client, _ [][]byte) error {
	view, _ := c.sentinel.Topology.Watch()
	c.Out.BulkString(view.Self)
	return nil
}

func checkQuorum(c *client) error {
	if !c.confirmedView().Primary.Up {
		return command.Error("NOQUORUM This Sentinel knows no master that is in touch with a quorum")
	}
	c.Out.Status("OK The master is in touch with a quorum")
	return nil
}

// failOver needs the right to move the leader, whatever sentinel-auth says.
func failOver(c *client) error {
	transfer := [][]byte{[]byte("raft"), []byte("transfer")}
	if err := c.sentinel.Access.Authorize(c.Client, fsm.Commands().Named("raft|transfer"), transfer, acl.TopLevel); err != nil {
		return err
	}
	if !c.sentinel.Topology.Move() {
		return command.Error("NOGOODSLAVE No other node is ready, or the cluster is at level 1")
	}
	c.Out.OK()
	return nil
}

func help(c *client, _ [][]byte) error {
	lines := []string{
		"SENTINEL <subcommand> [<arg> ...]. Subcommands are:",
		"GET-MASTER-ADDR-BY-NAME <name>", "    The host and port that clients should use.",
		"MASTER <name>, MASTERS", "    That node in more detail.",
		"REPLICAS <name>, SLAVES <name>", "    The other nodes.",
		"SENTINELS <name>", "    The Sentinel ports of the other nodes.",
		"CKQUORUM <name>", "    Whether the named node is in touch with a quorum.",
		"FAILOVER <name>", "    Name another node.",
		"MYID", "    This node's ID.",
	}
	c.Out.Array(len(lines))
	for _, line := range lines {
		c.Out.Status(line)
	}
	return nil
}
