package server

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testbed"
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

func TestGoRedis(t *testing.T) {
	f, ctx := start(t, "--requirepass", "secret"), t.Context()
	client := redis.NewClient(&redis.Options{Addr: f.address, Password: "secret", DB: 3, ReadTimeout: testbed.Patience})
	defer client.Close()
	err := client.Watch(ctx, func(tx *redis.Tx) error {
		_, err := tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error { return pipe.Set(ctx, "a", "1", 0).Err() })
		return err
	}, "a")
	if err != nil {
		t.Fatal(err)
	}
	if info, err := client.ClientInfo(ctx).Result(); err != nil || info.DB != 3 || info.Resp != 3 || !strings.HasPrefix(info.LibName, "go-redis") {
		t.Errorf("CLIENT INFO: %+v, %v", info, err)
	}
	if commands, err := client.Command(ctx).Result(); err != nil || commands["mset"].StepCount != 2 {
		t.Errorf("COMMAND: %v", err)
	}
	f.connect().expect("AUTH secret; SELECT 3; GET a", "+OK", "+OK", `"1"`)
}
