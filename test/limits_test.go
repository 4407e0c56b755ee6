package test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Protected mode needs a client that is not local, so package compose tests it.

// expectRefusal sends raw bytes, and expects one error and then the end.
func expectRefusal(c e2e.Client, input, want string) {
	c.T.Helper()
	_, _ = io.WriteString(c, input) // the node may hang up before it has read everything
	if got, err := c.Receive(); err != nil || got.String() != want {
		c.T.Fatalf("after %.60q: got %s, %v; want %s", input, got, err, want)
	}
	c.ExpectClosed()
}

func TestBadInputClosesOnlyItsConnection(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	bystander := e2e.Dial(t, n)
	for input, want := range map[string]string{
		"*x\r\n":                      "invalid multibulk length",
		"*99999999999\r\n":            "invalid multibulk length",
		"*1\r\n:1\r\n":                "expected '$', got ':'",
		"*1\r\n$-5\r\n":               "invalid bulk length",
		"*1\r\n$134217729\r\n":        "invalid bulk length",
		"SET k \"open\r\n":            "unbalanced quotes in request",
		strings.Repeat("x", 64<<10+1): "too big inline request",
	} {
		expectRefusal(e2e.Dial(t, n), input, "-ERR Protocol error: "+want)
		bystander.Expect("SET k v", "+OK")
	}

	// What came before the bad bytes is carried out and answered.
	c := e2e.Dial(t, n)
	_, err := io.WriteString(c, "INCR before\r\n*x\r\nINCR after\r\n")
	reply, receiveErr := c.Receive()
	e2e.Check(t, err, receiveErr, reply.Err())
	expectRefusal(c, "", "-ERR Protocol error: invalid multibulk length")
	bystander.Expect("MGET before after", `*["1" $nil]`)
}

func TestRequestSizeLimit(t *testing.T) {
	t.Parallel()
	const limit = 1 << 20
	n := e2e.StartOne(t, "--client-query-buffer-limit", fmt.Sprint(limit))
	framing := len(resp.AppendCommand(nil, "SET", "k", strings.Repeat("x", limit))) - limit
	largest := strings.Repeat("x", limit-framing)

	c := e2e.Dial(t, n)
	c.Must("SET k", largest)
	expectRefusal(c, fmt.Sprintf("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n", len(largest)+1), "-ERR Protocol error: invalid bulk length")
	e2e.Dial(t, n).Expect("STRLEN k", fmt.Sprint(":", len(largest)))
}

func TestRequestsAreSmallBeforeAuth(t *testing.T) {
	t.Parallel()
	n := e2e.StartWith(t, testbed.Options{Nodes: 1, Password: "sesame"}).Nodes()[0]
	expectRefusal(e2e.Dial(t, n), "*11\r\n", "-ERR Protocol error: unauthenticated multibulk length")
	expectRefusal(e2e.Dial(t, n), "*1\r\n$16385\r\n", "-ERR Protocol error: unauthenticated bulk length")

	c := e2e.Dial(t, n)
	c.ExpectPrefix("DEL 1 2 3 4 5 6 7 8 "+strings.Repeat("x", 16384), "-NOAUTH ")
	c.Pipeline([][]string{{"AUTH", "sesame"}, {"SET", "k", strings.Repeat("x", 16385)}})
}

func TestDeclaredLengthReservesNoMemory(t *testing.T) {
	t.Parallel()
	const clients, declared = 50, 100 << 20
	n := e2e.StartOne(t)
	for range clients {
		// The PING's reply shows that the node has read the header that came with it.
		c := e2e.Dial(t, n)
		_, err := fmt.Fprintf(c, "PING\r\n*1000000\r\n$3\r\nDEL\r\n$%d\r\nxxxx", declared)
		_, receiveErr := c.Receive()
		e2e.Check(t, err, receiveErr)
	}
	if used := e2e.Info(t, n, "memory").Int("used_memory"); used <= 0 || used > declared {
		t.Errorf("used_memory is %d after %d clients each declared %d bytes", used, clients, declared)
	}
}

func TestMaxClients(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	first := e2e.Dial(t, n)
	e2e.Eventually(t, func() error { // the testbed's own connections must be gone
		if list := first.Call("CLIENT LIST").Text; strings.Count(list, "\n") != 1 {
			return errors.New(list)
		}
		return nil
	})
	first.Expect("CONFIG SET maxclients 2", "+OK")
	second := e2e.Dial(t, n)
	second.Expect("PING", "+PONG")
	expectRefusal(e2e.Dial(t, n), "", "-ERR max number of clients reached")

	second.Close()
	waitReady(t, n.Endpoint)
}

func TestOutputBufferLimitDropsASubscriberThatDoesNotRead(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t, "--client-output-buffer-limit", "pubsub 1mb 0 0")
	e2e.Dial(t, n).Expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	publisher, message := e2e.Dial(t, n), strings.Repeat("x", 256<<10)
	const most = 256 // far more than the limit and the kernel's buffers together
	for sent := 0; publisher.Call("PUBLISH news", message).Text != "0"; sent++ {
		if sent == most {
			t.Fatalf("the subscriber is still there after %d bytes", sent*len(message))
		}
	}
}

func TestOutputBufferLimitDropsAClientWithTooLargeAReply(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t, "--client-output-buffer-limit", "normal 1mb 0 0")
	c := e2e.Dial(t, n)
	c.Must("SET k", strings.Repeat("x", 600<<10))
	c.Must("GET k")
	if reply, err := c.Do("MGET", "k", "k"); err == nil && reply.Err() == nil {
		t.Fatal("a reply over the limit was sent")
	}
	c.ExpectClosed()
	e2e.Dial(t, n).Expect("EXISTS k", ":1")
}
