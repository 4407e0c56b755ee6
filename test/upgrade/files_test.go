package upgrade

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// readAll returns every key of the first two databases, with its deadline and its value.
const readAll = `
local reads = {
  string = {'get'}, list = {'lrange', 0, -1}, set = {'smembers'}, hash = {'hgetall'}, zset = {'zrange', 0, -1, 'withscores'},
}
local all = {}
for db = 0, 1 do
  redis.call('select', db)
  local keys = redis.call('keys', '*')
  table.sort(keys)
  for _, key in ipairs(keys) do
    local read = reads[redis.call('type', key).ok]
    local value = read and redis.call(read[1], key, unpack(read, 2)) or redis.call('xinfo', 'stream', key, 'full', 'count', 0)
    all[#all + 1] = {db, key, redis.call('pexpiretime', key), value}
  end
end
return all`

// contents returns a line for each thing that a node holds.
func contents(t *testing.T, n *testbed.Node) (lines []string) {
	t.Helper()
	c := e2e.Dial(t, n)
	for _, key := range c.Must("EVAL", readAll, "0").Items {
		lines = append(lines, key.String())
	}
	for _, read := range []string{"ACL LIST", "FUNCTION LIST WITHCODE", "CONFIG GET stream-node-max-entries", "BOOKMARK GET b"} {
		lines = append(lines, c.Must(read).String())
	}
	return lines
}

func expectContents(t *testing.T, n *testbed.Node, want []string) {
	t.Helper()
	got := contents(t, n)
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("%s holds\n%.1000s\nin place of\n%.1000s", n.Name, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%s holds %d things, want %d", n.Name, len(got), len(want))
	}
}

// fill writes some of everything. Each layer leaves marks of its own.
func fill(t *testing.T, n *testbed.Node, layer int) {
	t.Helper()
	c := e2e.Dial(t, n)
	writeAnyData(c, uint64(layer))
	c.Run(strings.ReplaceAll("SET layer:@ v EX 100000; ACL SETUSER user@ on >secret ~@:* +get; CONFIG SET stream-node-max-entries 1@", "@", fmt.Sprint(layer)))
	c.Must("BOOKMARK ADVANCE b", c.Must("BOOKMARK GET b").Text, fmt.Sprint(layer))
	c.Must("FUNCTION LOAD", fmt.Sprintf("#!lua name=layer%d\nredis.register_function('layer%[1]d', function() end)", layer))
}

// expectWholeAtBothLevels starts a directory of level 1, raises it, and reopens it.
func expectWholeAtBothLevels(t *testing.T, n *testbed.Node, want []string) {
	t.Helper()
	manual.roll(t, n)
	expectLevel(t, n, level.First)
	expectContents(t, n, want)
	n.Kill()
	released.roll(t, n)
	expectContents(t, n, want)

	current.roll(t, n)
	awaitMaxLevel(t, n)
	expectContents(t, n, want)
	for range 2 { // first from the old files, then from new ones
		n.Kill()
		current.roll(t, n)
		expectLevel(t, n, level.Max)
		expectContents(t, n, want)
		e2e.Rewrite(t, n)
	}
	expectNoRepair(t, n)
}

func TestReleasedDataOpensWhole(t *testing.T) {
	t.Parallel()
	inBothFormats(t, func(t *testing.T, flags []string) {
		n := startCluster(t, []build{released}, flags...).Nodes()[0]
		fill(t, n, 1)
		e2e.Rewrite(t, n)
		fill(t, n, 2)
		backedUp, backup := contents(t, n), filepath.Join(t.TempDir(), "backup")
		released.must(t, "backup", backup, "--addr", n.Addr())
		e2e.Do(t, n, "CONFIG SET appendonly no") // so that the rest is only in the Raft log
		fill(t, n, 3)
		all := contents(t, n)
		n.Kill()
		files, err := filepath.Glob(filepath.Join(n.Dir, "appendonlydir", "*"))
		if err != nil || slices.ContainsFunc(files, func(path string) bool { return strings.Contains(e2e.Read(t, path), "layer:3") }) {
			t.Fatalf("the last writes are not only in the log (%v)", err)
		}

		spare := func() *testbed.Node { return e2e.Prepare(t, testbed.Options{Nodes: 1, Flags: flags}).Nodes()[0] }
		restored, recovered := spare(), spare()
		current.must(t, "check-aof", backup)
		current.must(t, "restore", backup, "--dir", restored.Dir)
		e2e.Check(t, os.CopyFS(recovered.Dir, os.DirFS(n.Dir)))
		current.must(t, "recover", "--yes", "--dir", recovered.Dir)

		expectWholeAtBothLevels(t, n, all)
		expectWholeAtBothLevels(t, recovered, all)
		expectWholeAtBothLevels(t, restored, backedUp)
	})
}

// untouched checks that work leaves every name and byte under dir as it was.
func untouched(t *testing.T, dir string, work func()) {
	t.Helper()
	read := func() map[string]string {
		files := map[string]string{}
		e2e.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if files[path] = ""; err == nil && !entry.IsDir() {
				files[path] = e2e.Read(t, path)
			}
			return err
		}))
		return files
	}
	before := read()
	work()
	after := read()
	names := maps.Clone(before)
	maps.Copy(names, after)
	for path := range names {
		was, existed := before[path]
		if is, exists := after[path]; is != was || exists != existed {
			t.Errorf("%s has changed", path)
		}
	}
}

func expectTooOld(t *testing.T, args ...string) {
	t.Helper()
	if output, err := released.run(t, args...); err == nil || !strings.Contains(output, "newer release") {
		t.Errorf("the released %q gave %v and:\n%s", args, err, output)
	}
}

func TestReleasedProgramLeavesLaterFilesAlone(t *testing.T) {
	t.Parallel()
	inBothFormats(t, func(t *testing.T, flags []string) {
		n := startCluster(t, []build{released}, flags...).Nodes()[0]
		fill(t, n, 1)
		e2e.Rewrite(t, n)
		for range 2 { // the level rises in an incr file, and then is in the base
			current.roll(t, n)
			awaitMaxLevel(t, n)
			e2e.Dial(t, n).Run("SET lock me; DELIFEQ lock me")
			want, backup, restored := contents(t, n), filepath.Join(t.TempDir(), "backup"), t.TempDir()
			current.must(t, "backup", backup, "--addr", n.Addr())
			current.must(t, "restore", backup, "--dir", restored)
			n.Kill()

			for _, dir := range []string{n.Dir, restored} {
				untouched(t, dir, func() { expectTooOld(t, "--dir", dir, "--bind", n.Host, "--port", fmt.Sprint(n.Port)) })
			}
			untouched(t, n.Dir, func() { expectTooOld(t, "recover", "--yes", "--dir", n.Dir) })
			for _, source := range []string{backup, filepath.Join(n.Dir, "appendonlydir")} {
				untouched(t, source, func() {
					expectTooOld(t, "restore", source, "--dir", t.TempDir())
					_, _ = released.run(t, "check-aof", "--fix", source) // whatever it says, it must cut nothing
				})
			}
			current.roll(t, n)
			expectContents(t, n, want)
			e2e.Rewrite(t, n)
		}
	})
}

func TestReleasedProgramStaysOutOfARaisedCluster(t *testing.T) {
	t.Parallel()
	c := startCluster(t, []build{current, current, current})
	nodes := c.Nodes()
	expectLevel(t, nodes[0], level.Max) // from its first answer
	e2e.Do(t, nodes[0], "SET k precious")
	joiner, err := c.Add("--non-voter", "yes")
	e2e.Check(t, err)
	current.roll(t, joiner)
	e2e.MakeLeader(t, nodes[0])
	for _, n := range []*testbed.Node{nodes[2], joiner} {
		expectLevel(t, n, level.Max)
		n.Kill()
		untouched(t, n.Dir, func() { expectTooOld(t, append([]string{"--dir", n.Dir, "--bind", n.Host}, n.Flags...)...) })
	}

	wiped := nodes[2]
	e2e.Check(t, wiped.Wipe())
	released.install(t, wiped)
	wiped.Flags = append(wiped.Flags, "--request-timeout", "1s")
	e2e.Check(t, wiped.Start())
	e2e.Await(t, "a leader says why", func() bool {
		return strings.Contains(e2e.Read(t, nodes[0].LogPath)+e2e.Read(t, nodes[1].LogPath), "too old for the cluster's level")
	})
	for _, command := range []string{"GET k", "SET k spoiled"} {
		e2e.Dial(t, wiped).ExpectPrefix(command, "-CLUSTERDOWN")
	}
	if info := e2e.Info(t, wiped, "raft"); info["raft_cluster_id"] != "" || info.Int("raft_applied_index") != 0 {
		t.Errorf("the old program got as far as %v", info)
	}

	wiped.Flags = wiped.Flags[:len(wiped.Flags)-2]
	current.roll(t, wiped)
	e2e.Dial(t, wiped).Expect("GET k", `"precious"`)
}
