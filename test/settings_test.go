package test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestConfigGetSeesAClusterSettingAtOnceOnEveryNode(t *testing.T) {
	t.Parallel()
	leader, followers := e2e.Roles(t, e2e.Start(t, 3))
	writer, readers := e2e.Dial(t, leader), []e2e.Client{e2e.Dial(t, followers[0]), e2e.Dial(t, followers[1])}
	for steps := 1000; steps < 1020; steps++ {
		writer.Expect(fmt.Sprint("CONFIG SET script-max-steps ", steps), "+OK")
		readers[(steps+1)%2].Expect("CONFIG GET *max-steps", fmt.Sprintf(`*["script-max-steps" "%d"]`, steps))
	}

	// The request timeout is a minute, and this node has yet to notice that it is alone.
	leader.Kill()
	followers[1].Kill()
	readers[0].Expect("CONFIG GET script-max-steps", `*["script-max-steps" "1019"]`)
}

func TestUnchangedFlagsChangeNoClusterSetting(t *testing.T) {
	t.Parallel()
	c := e2e.Prepare(t, testbed.Options{Nodes: 3, Flags: []string{"--auto-upgrade", "no"}})
	nodes := c.Nodes()
	for i, n := range nodes {
		n.Flags = append(n.Flags, "--script-max-steps", fmt.Sprint(1001+i))
	}
	current := nodes[2].Binary
	var err error
	nodes[2].Binary, err = testbed.FirstRelease.Build(t.Context()) // so that the cluster starts at level 1
	e2e.Check(t, err)
	ctx := testbed.Context(t)
	nodes[2].Flags = slices.DeleteFunc(nodes[2].Flags, func(flag string) bool { return flag == "--auto-upgrade" || flag == "no" })
	e2e.Check(t, c.Start(ctx))

	restart := func(n *testbed.Node, wipe bool, want string) {
		t.Helper()
		if e2e.Check(t, n.Stop(ctx)); wipe {
			e2e.Check(t, n.Wipe())
		}
		e2e.Check(t, n.Start(), n.WaitReady(ctx))
		e2e.Dial(t, n).Expect("CONFIG GET script-max-steps", `*["script-max-steps" "`+want+`"]`)
	}
	awaitInEveryLog := func(text string) {
		t.Helper()
		for _, n := range nodes {
			e2e.AwaitLog(t, n.LogPath, text)
		}
	}
	nodes[2].Binary = current
	e2e.Check(t, nodes[2].Stop(ctx), nodes[2].Start(), nodes[2].WaitReady(ctx))
	e2e.Do(t, nodes[1], "CONFIG SET script-max-steps 7000")
	awaitInEveryLog(`to=7000 source="CONFIG SET" user=default through=n2`)
	restart(nodes[0], false, "7000")
	restart(nodes[1], false, "7000")
	e2e.AwaitLog(t, nodes[1].LogPath, "value=7000 configured=1002")
	e2e.AwaitField(t, nodes[0], "raft_level", "1")

	e2e.AwaitReply(t, nodes[0], "RAFT UPGRADE", ":2")
	e2e.AwaitLog(t, nodes[0].LogPath, `msg="the cluster has this node's configured settings" level=2`)
	restart(nodes[0], true, "7000")
	e2e.AwaitLog(t, nodes[0].LogPath, "value=7000 configured=1001")
	restart(nodes[1], false, "7000")

	nodes[1].Flags = append(nodes[1].Flags, "--script-max-steps", "5000")
	restart(nodes[1], false, "5000")
	awaitInEveryLog("setting=script-max-steps from=7000 to=5000 source=configuration through=n2")
}
