package test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

// Protected mode needs a client that is not local, so package compose tests it.

// expectRefusal sends raw bytes, and expects one error and then the end.
func (c client) expectRefusal(input, want string) {
	c.t.Helper()
	_, _ = io.WriteString(c, input) // the node may hang up before it has read everything
	if got, err := c.Receive(); err != nil || got.String() != want {
		c.t.Fatalf("after %.60q: got %s, %v; want %s", input, got, err, want)
	}
	c.expectClosed()
}

func (c client) expectClosed() {
	c.t.Helper()
	if got, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("the connection is still open: %s, %v", got, err)
	}
}

func TestBadInputClosesOnlyItsConnection(t *testing.T) {
	t.Parallel()
	n := startOne(t)
	bystander := dial(t, n.Endpoint)
	for input, want := range map[string]string{
		"*x\r\n":                      "invalid multibulk length",
		"*99999999999\r\n":            "invalid multibulk length",
		"*1\r\n:1\r\n":                "expected '$', got ':'",
		"*1\r\n$-5\r\n":               "invalid bulk length",
		"*1\r\n$134217729\r\n":        "invalid bulk length",
		"SET k \"open\r\n":            "unbalanced quotes in request",
		strings.Repeat("x", 64<<10+1): "too big inline request",
	} {
		dial(t, n.Endpoint).expectRefusal(input, "-ERR Protocol error: "+want)
		bystander.expect("SET k v", "+OK")
	}

	// What came before the bad bytes is carried out and answered.
	c := dial(t, n.Endpoint)
	_, err := io.WriteString(c, "INCR before\r\n*x\r\nINCR after\r\n")
	reply, receiveErr := c.Receive()
	check(t, err, receiveErr, reply.Err())
	c.expectRefusal("", "-ERR Protocol error: invalid multibulk length")
	bystander.expect("MGET before after", `*["1" $nil]`)
}

func TestRequestSizeLimit(t *testing.T) {
	t.Parallel()
	const limit = 1 << 20
	n := startOne(t, "--client-query-buffer-limit", fmt.Sprint(limit))
	framing := len(resp.AppendCommand(nil, "SET", "k", strings.Repeat("x", limit))) - limit
	largest := strings.Repeat("x", limit-framing)

	c := dial(t, n.Endpoint)
	check(t, c.do("SET k", largest).Err())
	c.expectRefusal(fmt.Sprintf("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n", len(largest)+1), "-ERR Protocol error: invalid bulk length")
	dial(t, n.Endpoint).expect("STRLEN k", fmt.Sprint(":", len(largest)))
}

func TestRequestsAreSmallBeforeAuth(t *testing.T) {
	t.Parallel()
	n := testbed.StartForTest(t, testbed.Options{Nodes: 1, Password: "sesame"}).Nodes()[0]
	dial(t, n.Endpoint).expectRefusal("*11\r\n", "-ERR Protocol error: unauthenticated multibulk length")
	dial(t, n.Endpoint).expectRefusal("*1\r\n$16385\r\n", "-ERR Protocol error: unauthenticated bulk length")

	c := dial(t, n.Endpoint)
	c.expectPrefix("DEL 1 2 3 4 5 6 7 8 "+strings.Repeat("x", 16384), "-NOAUTH ")
	c.pipeline([][]string{{"AUTH", "sesame"}, {"SET", "k", strings.Repeat("x", 16385)}})
}

func TestDeclaredLengthReservesNoMemory(t *testing.T) {
	t.Parallel()
	const clients, declared = 50, 100 << 20
	n := startOne(t)
	for range clients {
		// The PING's reply shows that the node has read the header that came with it.
		c := dial(t, n.Endpoint)
		_, err := fmt.Fprintf(c, "PING\r\n*1000000\r\n$3\r\nDEL\r\n$%d\r\nxxxx", declared)
		_, receiveErr := c.Receive()
		check(t, err, receiveErr)
	}
	if used := info(t, n, "memory").Int("used_memory"); used <= 0 || used > declared {
		t.Errorf("used_memory is %d after %d clients each declared %d bytes", used, clients, declared)
	}
}

func TestMaxClients(t *testing.T) {
	t.Parallel()
	n := startOne(t)
	first := dial(t, n.Endpoint)
	eventually(t, func() error { // the testbed's own connections must be gone
		if list := first.do("CLIENT LIST").Text; strings.Count(list, "\n") != 1 {
			return errors.New(list)
		}
		return nil
	})
	first.expect("CONFIG SET maxclients 2", "+OK")
	second := dial(t, n.Endpoint)
	second.expect("PING", "+PONG")
	dial(t, n.Endpoint).expectRefusal("", "-ERR max number of clients reached")

	second.Close()
	waitReady(t, n.Endpoint)
}

func TestOutputBufferLimitDropsASubscriberThatDoesNotRead(t *testing.T) {
	t.Parallel()
	n := startOne(t, "--client-output-buffer-limit", "pubsub 1mb 0 0")
	dial(t, n.Endpoint).expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	publisher, message := dial(t, n.Endpoint), strings.Repeat("x", 256<<10)
	const most = 256 // far more than the limit and the kernel's buffers together
	for sent := 0; publisher.do("PUBLISH news", message).Text != "0"; sent++ {
		if sent == most {
			t.Fatalf("the subscriber is still there after %d bytes", sent*len(message))
		}
	}
}

func TestOutputBufferLimitDropsAClientWithTooLargeAReply(t *testing.T) {
	t.Parallel()
	n := startOne(t, "--client-output-buffer-limit", "normal 1mb 0 0")
	c := dial(t, n.Endpoint)
	check(t, c.do("SET k", strings.Repeat("x", 600<<10)).Err(), c.do("GET k").Err())
	if reply, err := c.Do("MGET", "k", "k"); err == nil && reply.Err() == nil {
		t.Fatal("a reply over the limit was sent")
	}
	c.expectClosed()
	dial(t, n.Endpoint).expect("EXISTS k", ":1")
}
