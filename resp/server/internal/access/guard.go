package access

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

const (
	// catchUpInterval is the rest between a starting node's attempts to learn the users.
	catchUpInterval = 50 * time.Millisecond
	// electionsAwaited is how many election timeouts a command waits for a leader before
	// it does without one.
	electionsAwaited = 4
)

// ErrLoading is the reply while the node reads its files. Clients match its text.
const ErrLoading command.Error = "LOADING Redis is loading the dataset in memory"

// Backend is the cluster, as far as a Guard needs it.
type Backend interface {
	// Read is linearizable.
	Read(r *fsm.Request) error
	Loading() bool
}

// Guard holds what this node knows of the cluster's users. A method that takes a
// client must be called on that client's goroutine, unless it says otherwise.
type Guard struct {
	// Denials is what ACL LOG shows.
	Denials trace.Denials

	config  *config.Store
	backend Backend
	level   func() level.Level
	inTouch func() bool
	quorum  []quorumUse // by command ID

	users atomic.Pointer[acl.Users]
	// caughtUp is set once users has been the cluster's own. Before that it may be
	// arbitrarily old, or the open default of an empty state.
	caughtUp atomic.Bool
	// cutOff is set from a vain wait for a leader until the next Barrier.
	cutOff atomic.Bool
}

// New returns a guard, which needs SetUsers before any client. inTouch reports whether
// the node hears from a leader, and is nil if that cannot be known.
func New(settings *config.Store, backend Backend, level func() level.Level, inTouch func() bool) *Guard {
	g := &Guard{config: settings, backend: backend, level: level, inTouch: inTouch, quorum: make([]quorumUse, fsm.Commands().Len())}
	for spec := range fsm.Commands().Callable() {
		g.quorum[spec.ID] = quorumUseOf(spec)
	}
	return g
}

// Users returns this node's copy of the users.
func (g *Guard) Users() *acl.Users { return g.users.Load() }

// KnowsUsers reports whether that copy has been the cluster's own since the node started.
func (g *Guard) KnowsUsers() bool { return g.caughtUp.Load() }

// SetUsers takes the users from the state machine.
func (g *Guard) SetUsers(users *acl.Users) { g.users.Store(users) }

// Barrier returns once this node has applied every change that has been acknowledged.
func (g *Guard) Barrier() error {
	if g.backend.Loading() {
		return ErrLoading
	}
	err := g.backend.Read(&fsm.Request{})
	if err == nil {
		g.caughtUp.Store(true)
		g.cutOff.Store(false)
	}
	return err
}

// CatchUp learns the users unasked, so that they are known if the quorum goes.
func (g *Guard) CatchUp(ctx context.Context) {
	for g.Barrier() != nil {
		select {
		case <-time.After(catchUpInterval):
		case <-ctx.Done():
			return
		}
	}
}

func (g *Guard) errBehind() error {
	if g.backend.Loading() {
		return ErrLoading
	}
	return command.Error("CLUSTERDOWN this node has not reached a quorum since it started, so it does not know the users yet")
}

// Refresh is Barrier, at most once for the commands that a client has sent so far.
func (g *Guard) Refresh(c *clients.Client) error {
	if !c.Refresh.Tried {
		c.Refresh = clients.Refresh{Tried: true, Err: g.Barrier()}
	}
	return c.Refresh.Err
}

// TryRefresh is Refresh, but does not wait for a quorum that is plainly gone.
func (g *Guard) TryRefresh(c *clients.Client) (ok bool) {
	return (g.inTouch == nil || g.inTouch()) && g.Refresh(c) == nil
}

// refreshUnlessCutOff waits out an election, but not a lost quorum, and only once.
func (g *Guard) refreshUnlessCutOff(c *clients.Client) (ok bool) {
	began := time.Now()
	if c.Refresh.Tried || g.inTouch == nil {
		return g.Refresh(c) == nil
	}
	if g.cutOff.Load() && !g.inTouch() {
		return false
	}
	result := make(chan error, 1)
	go func() { result <- g.Barrier() }()
	for {
		select {
		case err := <-result:
			c.Refresh = clients.Refresh{Tried: true, Err: err}
			return err == nil
		case <-time.After(catchUpInterval):
		}
		if time.Since(began) > electionsAwaited*g.config.Current().ElectionTimeout && !g.inTouch() {
			g.cutOff.Store(true)
			return false
		}
	}
}

// RequireCaughtUp guards what this node does alone, by its own copy of the users.
func (g *Guard) RequireCaughtUp(c *clients.Client) error {
	if g.caughtUp.Load() {
		return nil
	}
	return g.ConfirmLogin(c)
}
