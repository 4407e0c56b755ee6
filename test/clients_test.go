package test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestStockClientsWorkThroughAFollower(t *testing.T) {
	t.Parallel()
	leader, followers := roles(t, start(t, 3))
	follower, reader := followers[0], dial(t, leader.Endpoint)

	t.Run("redis-cli --pipe", func(t *testing.T) {
		const count = 50_000
		var input []byte
		for i := range count {
			input = resp.AppendCommand(input, "RPUSH", "piped", fmt.Sprint(i))
		}
		if out := redisCLI(t, follower.Endpoint, string(input), "--pipe"); !strings.Contains(out, fmt.Sprint("errors: 0, replies: ", count)) {
			t.Fatal(out)
		}
		items := reader.do("LRANGE piped 0 -1").Items
		for i := range count {
			if len(items) != count || items[i].Text != fmt.Sprint(i) {
				t.Fatalf("the list has %d elements and is wrong at %d", len(items), i)
			}
		}
	})

	t.Run("inline commands", func(t *testing.T) {
		c := dial(t, follower.Endpoint)
		_, err := io.WriteString(c, "SET inline \"a b\\x21\"\r\n\r\nGET inline\nPING\r\n")
		check(t, err)
		for _, want := range []string{"+OK", `"a b!"`, "+PONG"} {
			if got, err := c.Receive(); err != nil || got.String() != want {
				t.Fatalf("got %s, %v; want %s", got, err, want)
			}
		}
	})

	t.Run("RESP3", func(t *testing.T) {
		c := dial(t, follower.Endpoint)
		c.expectPrefix("HELLO 3", `%["server" "redis" "version" "7.2.`)
		c.expect("ZINCRBY zset 1.5 member", ",1.5")
		c.expect("GET missing", "_nil")
	})
}

func TestPasswordIsRequiredOnEveryNode(t *testing.T) {
	t.Parallel()
	const password = "correct-horse"
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Password: password, Flags: []string{"--loglevel", "debug"}})
	for i, n := range c.Nodes() {
		conn := dial(t, n.Endpoint)
		conn.expectPrefix("INCR entries", "-NOAUTH ")
		conn.expectPrefix("AUTH wrong", "-WRONGPASS ")
		conn.expect("AUTH "+password, "+OK")
		conn.expect("INCR entries", fmt.Sprintf(":%d", i+1))
		if strings.Contains(testbed.Tail(n.LogPath, 1e6), password) {
			t.Errorf("the password is in %s's log", n.Name)
		}
	}
}
