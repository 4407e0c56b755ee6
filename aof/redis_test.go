package aof

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// collector is a loader of RDB files.
type collector struct{ datasettest.Contents }

func (collector) Command([][]byte) error  { return errors.ErrUnsupported }
func (collector) Reached(effect.Position) {}

// asRedisSeesIt has redis-check-aof check a copy of an appendonlydir, and returns what
// redis-server loads from it.
func asRedisSeesIt(t *testing.T, dir string) datasettest.Contents {
	t.Helper()
	home := t.TempDir()
	must(t, os.CopyFS(filepath.Join(home, "appendonlydir"), os.DirFS(dir)))
	if out, err := exec.Command("redis-check-aof", filepath.Join(home, "appendonlydir", manifestName)).CombinedOutput(); err != nil {
		t.Fatalf("redis-check-aof: %v\n%s", err, out)
	}
	server := testbed.RedisForTest(t, home, "--appendonly", "yes", "--aof-load-truncated", "no")
	defer server.Kill()
	conn, err := testbed.Dial(testbed.Context(t), server.Addr())
	must(t, err)
	defer conn.Close()
	reply, err := conn.Do("SAVE")
	must(t, errors.Join(err, reply.Err()))
	contents := datasettest.Contents{}
	_, err = Replay(filepath.Join(home, "dump.rdb"), collector{contents}, ReplayOptions{})
	must(t, err)
	return contents
}

func TestRedisLoadsOurFilesThroughoutARewrite(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		dir := t.TempDir()
		n, err := tryStart(t, Options{Dir: dir, Settings: settings})
		must(t, err)
		var inBase datasettest.Contents
		expect := func() {
			t.Helper()
			want := datasettest.Contents{}
			maps.Copy(want, inBase)
			for key, value := range n.values {
				want[key[:1]+":"+key[1:]] = datasettest.Describe(dataset.String(value))
			}
			asRedisSeesIt(t, dir).Expect(t, want)
		}
		n.applyTo(5) // ends in database 1
		rewrite, err := n.PrepareRewrite()
		must(t, err)
		expect() // with no base, and an empty last file

		// Enough members, and long enough notes, to need several lines.
		at := n.snapshot()
		for range 5 {
			at.Configuration.Servers = append(at.Configuration.Servers, at.Configuration.Servers...)
		}
		note := noise(5000)
		rewrite.Cut(at)
		frozen := n.freeze()
		record := history(6)
		record.Notes = append(record.Notes, nil, note[:720], note[:721], note)
		n.applyRecord(record)
		n.applyTo(9)
		expect()

		must(t, rewrite.Finish(t.Context(), func(v dataset.Visitor) error {
			return errors.Join(v.Note(note), frozen(v), datasettest.Sample(v))
		}))
		n.applyTo(14) // ends in a record with no command
		inBase = datasettest.Of(t, datasettest.Sample)
		expect()
	})
}

func TestRedisLoadsABaseWithNoKeysAndNoIncrFile(t *testing.T) {
	onEachBase(t, func(t *testing.T, settings Settings) {
		dir := t.TempDir()
		must(t, Create(t.Context(), Options{Dir: dir, Settings: settings}, testCluster, Snapshot{}, newState().freeze()))
		asRedisSeesIt(t, dir).Expect(t, datasettest.Contents{})
	})
}

func TestReplayOfRedisDirectories(t *testing.T) {
	const commands = "SELECT 0; INCRBY str:int 5; MULTI; LPOP list:small; SREM set:small cat; EXEC; DEL str:plain; SELECT 5; APPEND other:db !"
	for _, path := range []string{"redis-7.2.6", "redis-7.2.6/appendonlydir", "redis-7.4.1/appendonlydir/" + manifestName} {
		var got transcript
		var done, total int64
		summary, err := Replay(filepath.Join("testdata", path), &got, ReplayOptions{Progress: func(d, t int64) { done, total = d, t }})
		must(t, err)
		if got.keys != 23 || strings.Join(got.commands, "; ") != commands {
			t.Errorf("%s holds %d keys, then %q", path, got.keys, got.commands)
		}
		if summary.Keys != 23 || summary.Commands != 9 || summary.ClusterID != "" || done != total || total != summary.Size {
			t.Errorf("%s: read %d of %d bytes: %+v", path, done, total, summary)
		}
	}
}

func TestASingleFileWithAPreamble(t *testing.T) {
	const from = "testdata/redis-7.2.6/appendonlydir/" + filePrefix
	preamble, err := os.ReadFile(from + "2.base.rdb")
	must(t, err)
	tail, err := os.ReadFile(from + "2.incr.aof")
	must(t, err)
	check := func(file []byte) Report {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "appendonly.aof"), file, 0o600))
		report, err := Check(vfs.OS{}, dir, false)
		must(t, err)
		return report
	}
	whole := bytes.Join([][]byte{preamble, tail}, nil)
	if report := check(whole); report.Damage != nil || report.Keys != 23 || report.Commands != 9 {
		t.Errorf("whole: %+v", report)
	}
	if report := check(whole[:len(whole)-1]); !report.Cuttable || report.Commands != 8 || report.DroppedCommands != 1 {
		t.Errorf("with a short tail: %+v", report)
	}
	if report := check(whole[:len(preamble)/2]); report.Damage == nil || report.Cuttable {
		t.Errorf("with a short preamble: %+v", report)
	}
}

func TestWeCutRedisFilesWhereRedisDoes(t *testing.T) {
	const set = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
	const multi, commit = "*1\r\n$5\r\nmulti\r\n", "*1\r\n$4\r\nEXEC\r\n"
	for _, tail := range []string{
		set[:9], set[:len(set)-1], "\x00\x00\x00", multi + set, multi + multi + commit, commit, "*1\r\n$3\r\nPING\r\n", "*x\r\n",
		"#TS:1\r\n" + multi + set + "#TS:2\r\n" + set + commit + set[:4],
	} {
		path := filepath.Join(t.TempDir(), "old.aof")
		must(t, os.WriteFile(path, []byte(set+tail), 0o600))
		theirs, _ := exec.Command("redis-check-aof", path).CombinedOutput()
		report, err := Check(vfs.OS{}, path, true)
		must(t, err)
		if report.Damage == nil || !bytes.Contains(theirs, fmt.Appendf(nil, "ok_up_to=%d,", report.Damage.Offset)) {
			t.Fatalf("after %q we say %v, and Redis says\n%s", tail, report.Damage, theirs)
		}
		if got := string(read(t, vfs.OS{}, path)) + string(read(t, vfs.OS{}, report.Kept)); got != set+tail {
			t.Errorf("the two parts make %q", got)
		}
		if out, err := exec.Command("redis-check-aof", path).CombinedOutput(); err != nil {
			t.Errorf("after the fix: %s", out)
		}
	}
}
