package server

import (
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/acl"
	"github.com/holdfast-kv/holdfast/internal/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// catchUpInterval is the rest between a starting node's attempts to learn the users.
const catchUpInterval = 50 * time.Millisecond

// access is what this node knows of the cluster's users.
type access struct {
	users atomic.Pointer[acl.Users]
	// caughtUp is set once users has been the cluster's own. Before that it may be
	// arbitrarily old, or the open default of an empty state.
	caughtUp atomic.Bool
	denials  trace.Denials
}

// refreshUsers returns once users holds every change that has been acknowledged.
func (s *Server) refreshUsers() error {
	if s.options.Backend.Loading() {
		return errLoading
	}
	err := s.options.Backend.Read(&fsm.Request{})
	if err == nil {
		s.access.caughtUp.Store(true)
	}
	return err
}

// catchUp learns the users unasked, so that they are known if the quorum goes.
func (s *Server) catchUp() {
	for s.refreshUsers() != nil {
		select {
		case <-time.After(catchUpInterval):
		case <-s.stopping.Done():
			return
		}
	}
}

func (s *Server) errBehind() error {
	if s.options.Backend.Loading() {
		return errLoading
	}
	return command.Error("CLUSTERDOWN this node has not reached a quorum since it started, so it does not know the users yet")
}

// A refresh is one attempt to bring the users up to date. It serves all the
// commands that had been read before it.
type refresh struct {
	tried bool
	err   error
}

func (s *session) refreshUsers() error {
	if !s.refresh.tried {
		s.refresh = refresh{tried: true, err: s.server.refreshUsers()}
	}
	return s.refresh.err
}

// tryRefreshUsers does not wait for a quorum that is plainly gone.
func (s *session) tryRefreshUsers() (ok bool) {
	cluster := s.server.options.Cluster
	return (cluster == nil || cluster.Status().InTouch) && s.refreshUsers() == nil
}

// requireCaughtUp guards what this node does alone, by its own copy of the users.
func (s *session) requireCaughtUp() error {
	if s.server.access.caughtUp.Load() {
		return nil
	}
	return s.confirmLogin()
}

// needsConfirmedLogin picks the Local commands that reach beyond what this node
// holds now: they change the cluster, or stream its future.
func needsConfirmedLogin(spec *command.Spec) bool {
	return isNamed(spec, "monitor", "sync", "psync", "client|tracking", "raft|remove", "raft|transfer")
}

// authorize is the whole check for the server's own commands. The state machine
// checks the others again, at their place in the log.
func (s *session) authorize(a *action, args [][]byte, context acl.Context) (err error) {
	switch {
	case a.confirmsLogin && isNamed(a.spec, "sync", "psync"):
		err = s.confirmReplica()
	case a.confirmsLogin:
		err = s.confirmLogin()
	case a.spec.Is(command.Admin):
		err = s.requireCaughtUp()
	}
	if err == nil {
		err = s.reviewLogin()
	}
	switch {
	case err != nil:
		return err
	case s.mustLogIn() && !a.spec.Is(command.NoAuth):
		return errNoAuth
	}
	denial := s.user.Check(a.spec, args)
	switch {
	case denial == nil:
		return nil
	case !s.refresh.tried && s.tryRefreshUsers(): // another node may just have granted it
		return s.authorize(a, args, context)
	}
	denial.Context = context
	s.publish()
	return s.deny(denial)
}

// deny records a refusal for ACL LOG, and returns it. Any goroutine may call it.
func (s *session) deny(denial *acl.Denial) error {
	s.server.access.denials.Add(time.Now(), *denial, string(s.appendDescription(nil)), s.server.config().ACLLogMaxLen)
	return denial
}

// UsersChanged closes the connections that have lost their user, or a channel to
// which they are subscribed.
func (o *observer) UsersChanged(users *acl.Users, subscriptions fsm.Subscriptions) {
	o.server.access.users.Store(users)
	for _, s := range o.server.clients.all() {
		p := s.published.get()
		user := users.Get(p.user.Name)
		if user == p.user {
			continue
		}
		deleted := user == nil || user.ID != p.user.ID
		if deleted || p.subscribed() && (!p.keepsLogin(user) || !mayStaySubscribed(user, s.id, subscriptions)) {
			// A client that has done this to itself gets its reply first.
			if !s.changingUsers.CompareAndSwap(true, false) {
				s.link.cut()
			}
		}
	}
}

func mayStaySubscribed(user *acl.User, client uint64, subscriptions fsm.Subscriptions) bool {
	for topic, name := range subscriptions(client) {
		if !user.MayListen(name, topic == fsm.Pattern) {
			return false
		}
	}
	return true
}
