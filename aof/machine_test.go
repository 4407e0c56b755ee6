package aof

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/resp"
)

// A cluster's first entry chooses the hash seed, and may hold clients' writes too. A
// set that was large for a moment keeps the order which that seed gave it.
func TestWritesInTheFirstEntryReplayInTheSameOrder(t *testing.T) {
	disk := vfstest.New()
	log := start(t, disk, always()).Log
	live := fsm.New(fsm.Options{Sinks: []effect.Sink{log}})
	live.SetMembers(1, 1, []string{"node"})

	long := strings.Repeat("x", 65)
	commands := resp.AppendCommand(nil, "SADD", "set", "a", "b", "c", "d", "e", "f", "g", "h", long)
	commands = resp.AppendCommand(commands, "SREM", "set", long)
	must(t, live.Apply(2, 1, fsm.AppendBatch(fsm.AppendEntry(nil, 1000, 42), fsm.Batch{
		Origin: fsm.Origin{Node: "node", Start: 1}, Seq: 1, Floor: 1,
		Requests: fsm.AppendRequest(nil, &fsm.Request{Commands: commands}),
	}), nil))
	must(t, log.Close())

	restarted := fsm.New(fsm.Options{})
	must(t, restarted.Restore(func(into effect.Loader) error {
		_, err := Replay(testDir, into, ReplayOptions{FS: disk})
		return err
	}))
	if restarted.Freeze().Digest() != live.Freeze().Digest() {
		t.Error("the replay leads to another state")
	}
}
