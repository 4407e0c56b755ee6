package testbed

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vnet"
)

// The ports of every process. They avoid Redis's own, which a server on this
// host may hold on all addresses, and lie below the ephemeral range.
const (
	ClientPort   = 7379
	PeerPort     = 17379
	HTTPPort     = 8379
	SentinelPort = 27379
)

// RandomHost returns an address in 127.0.0.0/8 that is almost surely unused.
func RandomHost() string {
	return fmt.Sprintf("127.%d.%d.%d", 1+rand.IntN(254), rand.IntN(256), 1+rand.IntN(254))
}

func hostPort(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }

// Endpoint is where a Holdfast node or a Redis server takes clients.
type Endpoint struct {
	Host     string
	Port     int
	Password string // used by Do and Info
	// Network is the way there, and the operating system's if nil.
	Network vnet.Network
}

// Addr returns host:port.
func (e Endpoint) Addr() string { return hostPort(e.Host, e.Port) }

// Sentinel returns the SentinelPort of the same host.
func (e Endpoint) Sentinel() Endpoint {
	e.Port = SentinelPort
	return e
}

// CLIArgs returns the flags that aim redis-cli or redis-benchmark here.
func (e Endpoint) CLIArgs() []string { return []string{"-h", e.Host, "-p", strconv.Itoa(e.Port)} }

// Connect opens a bare socket.
func (e Endpoint) Connect(ctx context.Context) (net.Conn, error) {
	return cmp.Or[vnet.Network](e.Network, vnet.OS{}).Dial(ctx, netip.Addr{}, e.Addr())
}

// Do runs one command on a connection of its own. An error reply is an error.
func (e Endpoint) Do(ctx context.Context, args ...string) (Reply, error) {
	socket, err := e.Connect(ctx)
	if err != nil {
		return Reply{}, err
	}
	conn := NewConn(socket)
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if e.Password != "" {
		if _, err := conn.Do("AUTH", e.Password); err != nil {
			return Reply{}, err
		}
	}
	reply, err := conn.Do(args...)
	if err != nil {
		return reply, err
	}
	return reply, reply.Err()
}

// Info holds the fields of INFO.
type Info map[string]string

// Int returns a numeric field, or -1 if it is missing.
func (i Info) Int(field string) int64 {
	n, err := strconv.ParseInt(i[field], 10, 64)
	if err != nil {
		return -1
	}
	return n
}

// infoTimeout keeps one stuck process from holding up a poll of all.
const infoTimeout = 5 * time.Second

// Info runs INFO for one section.
func (e Endpoint) Info(ctx context.Context, section string) (Info, error) {
	ctx, cancel := context.WithTimeout(ctx, infoTimeout)
	defer cancel()
	reply, err := e.Do(ctx, "INFO", section)
	if err != nil {
		return nil, err
	}
	info := Info{}
	for line := range strings.SplitSeq(reply.Text, "\r\n") {
		if field, value, ok := strings.Cut(line, ":"); ok {
			info[field] = value
		}
	}
	return info, nil
}

// WaitInfo polls a section of INFO until ok accepts it.
func (e Endpoint) WaitInfo(ctx context.Context, section string, ok func(Info) bool) error {
	return Until(ctx, func() error {
		info, err := e.Info(ctx, section)
		if err == nil && !ok(info) {
			err = fmt.Errorf("INFO %s on %s: %v", section, e.Addr(), info)
		}
		return err
	})
}
