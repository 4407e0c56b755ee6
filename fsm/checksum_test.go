package fsm_test

import (
	"bytes"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// In each case a node has silently come to hold 7 where the others hold 5. The command
// has the same effects on both, and must still set their checksums apart, for good.
func TestChecksumShowsWhatEffectsHide(t *testing.T) {
	for write, commands := range map[string][]string{
		"SET k 5":       {"INCR k", "COPY k other"},
		"HSET k f 5":    {"HINCRBY k f 1"},
		"ZADD k 5 m":    {"ZINCRBY k 1 m", "ZUNIONSTORE other 1 k"},
		"SADD k 5":      {"SUNIONSTORE other k"},
		"RPUSH k 5 end": {"LMOVE k other LEFT LEFT", "SORT k ALPHA STORE other"},
	} {
		for _, command := range commands {
			n := fsmtest.NewNode(t, 1)
			n.Write(request(write))
			last := &n.Effects.Records[len(n.Effects.Records)-1]
			last.Commands = bytes.Replace(last.Commands, []byte("\n5\r"), []byte("\n7\r"), 1)
			wrong := fsmtest.NewMachine(t)
			if err := wrong.Restore(n.Effects.Replay); err != nil {
				t.Fatal(err)
			}
			agree := func(command string) bool {
				n.Write(request(command))
				n.Feed(wrong)
				ours, _ := n.Checksum()
				theirs, _ := wrong.Checksum()
				return ours == theirs
			}
			if !agree("SET unrelated v") || agree(command) || agree("FLUSHALL") {
				t.Errorf("after %s, the checksums must part at %s and stay apart", write, command)
			}
		}
	}
}

func TestFirstLevelHasNoChecksum(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.EntryLevel = level.First
	n.Call("SET", "k", "v")
	if _, ok := n.Checksum(); ok {
		t.Error("level 1 has a checksum")
	}
	n.EntryLevel = level.Second
	n.Write()
	if _, ok := n.Checksum(); !ok {
		t.Error("the entry that raised the level did not start the checksum")
	}
	n.CheckRoutes()
}
