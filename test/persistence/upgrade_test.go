package persistence

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Each release adds its own archives, and none is ever changed:
//
//	go test ./test/persistence -run DataOfEarlierReleases -add-release
var addRelease = flag.Bool("add-release", false, "write this version's data directories to testdata/releases")

const releases = "testdata/releases"

// layers are the places that a directory holds state in. Each gets the same writes,
// under its own name.
func layers() []string { return []string{"base", "incr", "log"} }

// A keepsake is a write, and a command that shows it. An @ stands for the layer.
type keepsake struct{ write, read, want string }

func keepsakes() []keepsake {
	return []keepsake{
		{"SET @:string v PXAT 4102444800000", "PEXPIRETIME @:string", ":4102444800000"},
		{"APPEND @:string w", "GET @:string", `"vw"`},
		{"RPUSH @:list a 1 b", "LRANGE @:list 0 -1", `*["a" "1" "b"]`},
		{"SADD @:set b 2 a 1", "SMEMBERS @:set", `*["1" "2" "b" "a"]`},
		{"HSET @:hash z 1 a 2", "HGETALL @:hash", `*["z" "1" "a" "2"]`},
		{"ZADD @:zset -inf low 0.5 half", "ZRANGE @:zset 0 -1 WITHSCORES", `*["low" "-inf" "half" "0.5"]`},
		{"SETBIT @:bits 100 1", "BITPOS @:bits 1", ":100"},
		{"PFADD @:sketch a b c", "PFCOUNT @:sketch", ":3"},
		{"GEOADD @:geo 2.35 48.85 paris", "GEOSEARCH @:geo FROMLONLAT 2.35 48.85 BYRADIUS 1 km", `*["paris"]`},
		{"XADD @:stream 1-1 f v", "XRANGE @:stream - +", `*[*["1-1" *["f" "v"]]]`},
		{"XGROUP CREATE @:stream g 0; XREADGROUP GROUP g c STREAMS @:stream >", "XPENDING @:stream g", `*[:1 "1-1" "1-1" *[*["c" "1"]]]`},
		{"SELECT 9; SET @:other v; SELECT 0", "EVAL redis.call('select',9)return(redis.call('get','@:other')) 0", `"v"`},
		{"ACL SETUSER @ on >secret ~@:* +get", "ACL DRYRUN @ GET @:string", "+OK"},
		{"BOOKMARK ADVANCE @  here", "BOOKMARK GET @", `"here"`},
	}
}

func TestDataOfEarlierReleasesOpens(t *testing.T) {
	t.Parallel()
	if *addRelease {
		writeRelease(t, "wal", "--aof-use-rdb-preamble", "no")
		writeRelease(t, "boltdb", "--aof-use-rdb-preamble", "yes")
	}
	archives, err := filepath.Glob(filepath.Join(releases, "*.tar.gz"))
	if err != nil || len(archives) == 0 {
		t.Fatalf("no archives in %s: %v", releases, err)
	}
	for _, archive := range archives {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			n := prepare(t, 1).Nodes()[0]
			e2e.Check(t, os.MkdirAll(n.Dir, 0o700), exec.Command("tar", "-xzf", archive, "-C", n.Dir).Run())
			expectKeepsakes(restart(t, n))
			dial(t, n).rewrite()
			expectKeepsakes(restart(t, n))
		})
	}
}

func writeRelease(t *testing.T, store string, flags ...string) {
	cluster := prepare(t, 1, append(flags, "--raft-log-store", store)...)
	n := cluster.Nodes()[0]
	c := restart(t, n)
	for _, layer := range layers() {
		if layer == "log" {
			c.Must("CONFIG SET appendonly no")
		}
		for _, k := range keepsakes() {
			for command := range strings.SplitSeq(strings.ReplaceAll(k.write, "@", layer), "; ") {
				name, args, _ := strings.Cut(command, " ")
				c.Must(name, strings.Split(args, " ")...) // so two spaces make an empty argument
			}
		}
		c.Must("SET", layer+":sha", c.Must("SCRIPT LOAD", fmt.Sprintf("return '%s'", layer)).Text)
		c.Must("FUNCTION LOAD", fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function() return '%[1]s' end)", layer))
		c.Must("CONFIG SET stream-node-max-entries 7")
		// These clients stay, so that their state is in the files when the node dies.
		dial(t, n).Must("SUBSCRIBE", layer)
		dial(t, n).Must("WATCH", layer+":list")
		dial(t, n).Run("WATCH " + layer + ":spoiled; INCR " + layer + ":spoiled")
		former, err := cluster.Add("--non-voter", "yes")
		e2e.Check(t, err)
		restart(t, former)
		e2e.Remove(t, n, former)
		if layer == "base" {
			c.rewrite()
		}
	}
	n.Kill()
	archive := filepath.Join(releases, fmt.Sprintf("%s-%s.tar.gz", version.Version, store))
	e2e.Check(t, os.MkdirAll(releases, 0o755), exec.CommandContext(testbed.Context(t), "tar", "--numeric-owner", "-czf", archive, "-C", n.Dir, ".").Run())
}

func expectKeepsakes(c client) {
	c.T.Helper()
	for _, layer := range layers() {
		for _, k := range keepsakes() {
			c.Expect(strings.ReplaceAll(k.read, "@", layer), k.want)
		}
		c.Expect("EVALSHA "+c.Must("GET", layer+":sha").Text+" 0", fmt.Sprintf("%q", layer))
		c.Expect("FCALL "+layer+" 0", fmt.Sprintf("%q", layer))
		c.Expect("PUBLISH "+layer+" hello", ":0") // the subscriber went with its process
	}
	c.Expect("CONFIG GET stream-node-max-entries", `*["stream-node-max-entries" "7"]`)
}
