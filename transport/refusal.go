package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

const (
	// refusalQuietTime is how long a refusal is not logged again. Peers redial
	// many times a second.
	refusalQuietTime = time.Minute
	// maxRefusalsLogged is the most different refusals logged in that time.
	maxRefusalsLogged = 64

	reasonNoSecret = "the listener has a cluster-secret, but the dialer has none"
)

// A refusal is a handshake that failed for a reason an operator can act on.
type refusal struct {
	verdict wire.Verdict
	reason  string
}

func (r *refusal) Error() string { return r.reason }

// explain puts a verdict into the same words on both sides.
func explain(verdict wire.Verdict, dialer, listener wire.Hello) *refusal {
	var reason string
	switch verdict {
	case wire.WrongSecret:
		reason = reasonNoSecret
	case wire.WrongVersion:
		reason = fmt.Sprintf("no common protocol version: the dialer speaks %d to %d, the listener %d to %d",
			dialer.Oldest, dialer.Newest, listener.Oldest, listener.Newest)
	case wire.WrongCluster:
		reason = fmt.Sprintf("wrong cluster: the dialer belongs to %q, the listener to %q", dialer.Cluster, listener.Cluster)
	case wire.WrongNode:
		reason = fmt.Sprintf("wrong node: the dialer wants %q, the listener is %q", dialer.Destination, listener.Source)
	case wire.Unavailable:
		reason = fmt.Sprintf("service %d is not available on the listener now", dialer.Service)
	default:
		reason = fmt.Sprintf("refused with the unknown verdict %d", verdict)
	}
	return &refusal{verdict, reason}
}

// explainTLS sorts the listener's TLS errors. A dialer with another secret shows
// as an alert, since it rejects our certificate before it sends its own.
func explainTLS(err error) error {
	op, isOp := errors.AsType[*net.OpError](err)
	if errors.Is(err, io.EOF) || isOp && (op.Op == "read" || op.Op == "write") {
		return err
	}
	return &refusal{wire.WrongSecret, "cluster-secret differs between the two nodes, or the dialer is not a peer"}
}

// A refusalLog logs each kind of refusal once in a while for each remote host.
type refusalLog struct {
	mu     sync.Mutex
	logged map[refusalKey]time.Time
}

type refusalKey struct {
	message, remote string
	verdict         wire.Verdict
}

func (l *refusalLog) report(logger *slog.Logger, message, remote string, r *refusal) {
	if !l.due(refusalKey{message, remote, r.verdict}, time.Now()) {
		return
	}
	level := slog.LevelWarn
	if r.verdict == wire.Unavailable { // every node is, while it starts
		level = slog.LevelDebug
	}
	logger.Log(context.Background(), level, message, "remote", remote, "reason", r.reason)
}

func (l *refusalLog) due(key refusalKey, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.logged, func(_ refusalKey, at time.Time) bool { return now.Sub(at) >= refusalQuietTime })
	if _, recent := l.logged[key]; recent || len(l.logged) == maxRefusalsLogged {
		return false
	}
	if l.logged == nil {
		l.logged = make(map[refusalKey]time.Time)
	}
	l.logged[key] = now
	return true
}
