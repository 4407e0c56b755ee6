package testbed

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/resp"
)

// Conn is a bare client connection. Unlike a client library it sends nothing
// of its own, never retries, and keeps each reply's exact type.
type Conn struct {
	net.Conn
	// Timeout bounds each Send and Receive.
	Timeout time.Duration
	in      *bufio.Reader
}

// Patience is how long a test waits for something that ought to be quick. It
// is generous because the machine may be overloaded.
const Patience = time.Minute

// NewConn speaks RESP on any connection.
func NewConn(conn net.Conn) *Conn {
	return &Conn{Conn: conn, Timeout: Patience, in: bufio.NewReader(conn)}
}

// Dial connects to a Holdfast node or a Redis server.
func Dial(ctx context.Context, addr string) (*Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return NewConn(conn), nil
}

// DialTLS is Dial for a TLS port.
func DialTLS(ctx context.Context, addr string, settings *tls.Config) (*Conn, error) {
	conn, err := (&tls.Dialer{Config: settings}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return NewConn(conn), nil
}

// Close hangs up at once. Closing alone would not, while a child that a parallel
// test has forked still holds a copy of the socket.
func (c *Conn) Close() error {
	if socket, ok := c.Conn.(*net.TCPConn); ok {
		_ = socket.CloseWrite() // the server may have hung up first
	}
	return c.Conn.Close()
}

// Do sends one command and returns its reply. An error reply is a Reply.
func (c *Conn) Do(args ...string) (Reply, error) {
	if err := c.Send(args); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}

// Send writes commands as one pipeline.
func (c *Conn) Send(commands ...[]string) error {
	var out []byte
	for _, args := range commands {
		out = resp.AppendCommand(out, args...)
	}
	if err := c.SetWriteDeadline(time.Now().Add(c.Timeout)); err != nil {
		return err
	}
	_, err := c.Write(out)
	return err
}

// Receive reads the next reply or push.
func (c *Conn) Receive() (Reply, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.Timeout)); err != nil {
		return Reply{}, err
	}
	return readReply(c.in)
}

// Reply is a RESP2 or RESP3 value.
type Reply struct {
	Type  byte    // its first byte on the wire
	Text  string  // of a scalar
	Items []Reply // of an aggregate; a map's keys and values alternate
	Null  bool
}

// Err returns the text of an error reply as an error, and nil for any other.
func (r Reply) Err() error {
	if r.Type == '-' {
		return errors.New(r.Text)
	}
	return nil
}

// String renders a reply on one line, and no two alike: +OK, :1, "bulk", *[:1 $nil].
func (r Reply) String() string {
	switch {
	case r.Null:
		return string(r.Type) + "nil"
	case r.Type == '$':
		return strconv.Quote(r.Text)
	case r.Items != nil:
		return string(r.Type) + fmt.Sprint(r.Items)
	default:
		return string(r.Type) + r.Text
	}
}

func readReply(in *bufio.Reader) (Reply, error) {
	line, err := in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	body, terminated := strings.CutSuffix(line[1:], "\r\n")
	r := Reply{Type: line[0]}
	if terminated && strings.IndexByte("+-:,#(_", r.Type) >= 0 {
		r.Text, r.Null = body, r.Type == '_'
		return r, nil
	}
	n, err := strconv.Atoi(body)
	switch {
	case err != nil || n < -1 || strings.IndexByte("$=*~>%", r.Type) < 0:
		return r, fmt.Errorf("malformed reply %q", line)
	case n == -1:
		r.Null = true
	case r.Type == '$' || r.Type == '=':
		data := make([]byte, n+2)
		if _, err = io.ReadFull(in, data); err == nil && string(data[n:]) != "\r\n" {
			err = fmt.Errorf("a string of %d bytes is not followed by CRLF", n)
		}
		r.Text = string(data[:n])
	default:
		if r.Type == '%' {
			n *= 2
		}
		r.Items = make([]Reply, n)
		for i := 0; i < n && err == nil; i++ {
			r.Items[i], err = readReply(in)
		}
	}
	return r, err
}
