package server

import (
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

const (
	// catchUpInterval is the rest between a starting node's attempts to learn the users.
	catchUpInterval = 50 * time.Millisecond
	// electionsAwaited is how many election timeouts a command waits for a leader before
	// it does without one.
	electionsAwaited = 4
)

// access is what this node knows of the cluster's users.
type access struct {
	users atomic.Pointer[acl.Users]
	// caughtUp is set once users has been the cluster's own. Before that it may be
	// arbitrarily old, or the open default of an empty state.
	caughtUp atomic.Bool
	// cutOff is set from a vain wait for a leader until the next refresh.
	cutOff  atomic.Bool
	denials trace.Denials
}

// refreshUsers returns once users holds every change that has been acknowledged.
func (s *Server) refreshUsers() error {
	if s.options.Backend.Loading() {
		return errLoading
	}
	err := s.options.Backend.Read(&fsm.Request{})
	if err == nil {
		s.access.caughtUp.Store(true)
		s.access.cutOff.Store(false)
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

// refreshUnlessCutOff waits out an election, but not a lost quorum, and only once.
func (s *session) refreshUnlessCutOff() (ok bool) {
	server, began := s.server, time.Now()
	if s.refresh.tried || server.options.Cluster == nil {
		return s.refreshUsers() == nil
	}
	if server.access.cutOff.Load() && !server.status().InTouch {
		return false
	}
	result := make(chan error, 1)
	go func() { result <- server.refreshUsers() }()
	for {
		select {
		case err := <-result:
			s.refresh = refresh{tried: true, err: err}
			return err == nil
		case <-time.After(catchUpInterval):
		}
		if time.Since(began) > electionsAwaited*server.config().ElectionTimeout && !server.status().InTouch {
			server.access.cutOff.Store(true)
			return false
		}
	}
}

// requireCaughtUp guards what this node does alone, by its own copy of the users.
func (s *session) requireCaughtUp() error {
	if s.server.access.caughtUp.Load() {
		return nil
	}
	return s.confirmLogin()
}

// authorize is the whole check for the server's own commands. The state machine
// checks the others again, at their place in the log.
func (s *session) authorize(a *action, args [][]byte, context acl.Context) error {
	if err := s.checkAccess(a, args, context); err != nil || a.quorum < quorumIfAny || context == acl.Queueing {
		return err
	}
	switch s.quorumUse(a, args) {
	case quorumAlways:
		if err := s.refreshUsers(); err != nil {
			return err
		}
	case quorumIfAny:
		if !s.refreshUnlessCutOff() {
			return nil
		}
	default:
		return nil
	}
	if err := s.confirmLogin(); err != nil {
		return err
	}
	return s.checkAccess(a, args, context)
}

// checkAccessAgain is for a handler that has waited since authorize, and is about to
// reveal what the node has learned meanwhile.
func (s *session) checkAccessAgain(args [][]byte) error {
	spec, _ := fsm.Lookup(args) // it is running
	return s.checkAccess(&s.server.actions[spec.ID], args, acl.TopLevel)
}

// checkAccess judges a command by the users that this node knows.
func (s *session) checkAccess(a *action, args [][]byte, context acl.Context) (err error) {
	switch {
	case a.quorum == confirmedLogin && isNamed(a.spec, "sync", "psync"):
		err = s.confirmReplica()
	case a.quorum == confirmedLogin:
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
		return s.checkAccess(a, args, context)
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
