package test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestStockClientsWorkThroughAFollower(t *testing.T) {
	t.Parallel()
	leader, followers := e2e.Roles(t, e2e.Start(t, 3))
	follower, reader := followers[0], e2e.Dial(t, leader)

	t.Run("redis-cli --pipe", func(t *testing.T) {
		const count = 50_000
		var input []byte
		for i := range count {
			input = resp.AppendCommand(input, "RPUSH", "piped", fmt.Sprint(i))
		}
		if out := redisCLI(t, follower.Endpoint, string(input), "--pipe"); !strings.Contains(out, fmt.Sprint("errors: 0, replies: ", count)) {
			t.Fatal(out)
		}
		items := reader.Call("LRANGE piped 0 -1").Items
		for i := range count {
			if len(items) != count || items[i].Text != fmt.Sprint(i) {
				t.Fatalf("the list has %d elements and is wrong at %d", len(items), i)
			}
		}
	})

	t.Run("inline commands", func(t *testing.T) {
		c := e2e.Dial(t, follower)
		_, err := io.WriteString(c, "SET inline \"a b\\x21\"\r\n\r\nGET inline\nPING\r\n")
		e2e.Check(t, err)
		for _, want := range []string{"+OK", `"a b!"`, "+PONG"} {
			c.ExpectNext(want)
		}
	})

	t.Run("RESP3", func(t *testing.T) {
		c := e2e.Dial(t, follower)
		c.ExpectPrefix("HELLO 3", `%["server" "redis" "version" "7.`)
		c.Expect("ZINCRBY zset 1.5 member", ",1.5")
		c.Expect("GET missing", "_nil")
	})
}

func TestPasswordIsRequiredOnEveryNode(t *testing.T) {
	t.Parallel()
	const password = "correct-horse"
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Password: password, Flags: []string{"--loglevel", "debug"}})
	for i, n := range c.Nodes() {
		conn := e2e.Dial(t, n)
		conn.ExpectPrefix("INCR entries", "-NOAUTH ")
		conn.ExpectPrefix("AUTH wrong", "-WRONGPASS ")
		conn.Expect("AUTH "+password, "+OK")
		conn.Expect("INCR entries", fmt.Sprintf(":%d", i+1))
		if strings.Contains(e2e.Read(t, n.LogPath), password) {
			t.Errorf("the password is in %s's log", n.Name)
		}
	}
}
