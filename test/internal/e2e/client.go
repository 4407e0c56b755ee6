package e2e

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// Client is a connection that fails its test on a network error.
type Client struct {
	*testbed.Conn
	T *testing.T
}

// Dial connects until the test ends. It does not log in.
func Dial(t *testing.T, s Server) Client {
	t.Helper()
	conn, err := testbed.Dial(testbed.Context(t), s.Addr())
	Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return Client{conn, t}
}

// Call returns a command's reply, which may be an error.
func (c Client) Call(command string, more ...string) testbed.Reply {
	c.T.Helper()
	reply, err := c.Do(words(command, more)...)
	if err != nil {
		c.T.Fatalf("%.200s on %s: %v", command, c.RemoteAddr(), err)
	}
	return reply
}

// Must is Call for a command that has to succeed.
func (c Client) Must(command string, more ...string) testbed.Reply {
	c.T.Helper()
	reply := c.Call(command, more...)
	if err := reply.Err(); err != nil {
		c.T.Fatalf("%.200s on %s: %v", command, c.RemoteAddr(), err)
	}
	return reply
}

// Run is Must for commands that are parted by semicolons.
func (c Client) Run(commands string) {
	c.T.Helper()
	for command := range strings.SplitSeq(commands, ";") {
		c.Must(command)
	}
}

// Pipeline sends commands at once. Each has to succeed.
func (c Client) Pipeline(commands [][]string) {
	c.T.Helper()
	Check(c.T, c.Send(commands...))
	for range commands {
		reply, err := c.Receive()
		Check(c.T, err, reply.Err())
	}
}

// Expect checks a command's whole reply.
func (c Client) Expect(command, want string) {
	c.T.Helper()
	if got := c.Call(command).String(); got != want {
		c.T.Fatalf("%.200s on %s: got %.200s, want %.200s", command, c.RemoteAddr(), got, want)
	}
}

// ExpectPrefix checks how a command's reply begins.
func (c Client) ExpectPrefix(command, want string) {
	c.T.Helper()
	if got := c.Call(command).String(); !strings.HasPrefix(got, want) {
		c.T.Fatalf("%.200s on %s: got %.200s, want %s…", command, c.RemoteAddr(), got, want)
	}
}

// ExpectNext checks the next reply or push.
func (c Client) ExpectNext(want string) {
	c.T.Helper()
	if got, err := c.Receive(); err != nil || got.String() != want {
		c.T.Fatalf("on %s: got %.200s, %v; want %.200s", c.RemoteAddr(), got, err, want)
	}
}

// ExpectClosed waits until the server hangs up, with nothing more to say.
func (c Client) ExpectClosed() {
	c.T.Helper()
	if got, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.T.Fatalf("on %s: got %.200s, %v; want a closed connection", c.RemoteAddr(), got, err)
	}
}
