package server

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// TestRepliesMatchRedis sends each line of a file to this server and to a real one.
func TestRepliesMatchRedis(t *testing.T) {
	f := start(t, "--enable-debug-command", "yes")
	oracle := testbed.RedisForTest(t, t.TempDir(), "--enable-debug-command", "yes")
	ours, theirs := f.connect(), f.connectTo(oracle.Addr())
	script, err := os.ReadFile("testdata/like-redis.txt")
	if err != nil {
		t.Fatal(err)
	}
	for _, protocol := range []string{"2", "3"} {
		ours.ask("HELLO " + protocol)
		theirs.ask("HELLO " + protocol)
		for line := range strings.Lines(string(script)) {
			for command := range strings.SplitSeq(strings.TrimSpace(line), ";") {
				if command == "" || command[0] == '#' {
					break
				}
				if got, want := ours.ask(command).String(), theirs.ask(command).String(); got != want {
					t.Errorf("RESP%s %s:\n got %s\nwant %s", protocol, command, got, want)
				}
			}
		}
	}
}

func (f *fixture) redisCLI(args ...string) *exec.Cmd {
	host, port, _ := net.SplitHostPort(f.address)
	return exec.CommandContext(testbed.Context(f.t), "redis-cli", append([]string{"-h", host, "-p", port}, args...)...)
}

func TestRedisCLIPipe(t *testing.T) {
	f := start(t)
	cli := f.redisCLI("--pipe")
	cli.Stdin = strings.NewReader(strings.Repeat("*2\r\n$4\r\nINCR\r\n$1\r\nn\r\nINCR n\r\n", 10_000))
	if out, err := cli.CombinedOutput(); err != nil || !strings.Contains(string(out), "errors: 0, replies: 20000") {
		t.Fatalf("%v: %s", err, out)
	}
	f.connect().expect("GET n", `"20000"`)
}
