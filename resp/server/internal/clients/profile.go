package clients

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

// A Profile is the part of a client's state that only a node keeps. RESET clears it.
type Profile struct {
	User          *acl.User
	Login         Login
	Authenticated bool
	Subscriptions fsm.SubscriptionCounts
	Tracking      *tracking.Options // nil while off

	Monitor, Replica, Blocked bool
	LastCommand               string
}

// A Snapshot is a client as other goroutines see it.
type Snapshot struct {
	session.State
	Profile
	Queued, QueuedBytes       int // Queued is -1 outside a transaction
	Watched                   int
	InputBytes, InputCapacity int
}

// Subscribed reports whether the client has any subscription.
func (p *Profile) Subscribed() bool { return p.Subscriptions != fsm.SubscriptionCounts{} }

// Class is the client's type, as CLIENT KILL and the output limits know it.
func (p *Profile) Class() string {
	switch {
	case p.Replica:
		return "replica"
	case p.Subscribed():
		return "pubsub"
	}
	return "normal"
}

// Redirect is -1 without tracking, and 0 with tracking that is not redirected.
func (p *Profile) Redirect() int64 {
	if p.Tracking == nil {
		return -1
	}
	return int64(p.Tracking.Redirect)
}

// KeepsLogin reports whether the client may go on as user, who may be nil.
func (p *Profile) KeepsLogin(user *acl.User) bool {
	return user != nil && user.ID == p.User.ID && (p.Login.Confirmed || p.Login.HoldsFor(user))
}

// A Login is the grounds on which a client has its user.
//
// Logging in needs no quorum, so it may rest on users that are out of date. It is
// then provisional: it is judged again whenever the users change, and must be
// confirmed against the cluster's before the client does anything that needs one.
type Login struct {
	// Users is what it was last judged by.
	Users *acl.Users
	// Password is nil for a client that has given none.
	Password *acl.Hash
	// ByRequirePass says that the password is this node's own.
	ByRequirePass bool
	Confirmed     bool
}

// HoldsFor reports whether user accepts the login.
func (l *Login) HoldsFor(user *acl.User) bool {
	if l.Password == nil {
		return user.Enabled && user.NoPass
	}
	return user.Enabled && (l.ByRequirePass || user.Accepts(*l.Password))
}

// A Refresh is one attempt to bring the users up to date. It serves all the
// commands that had been read before it.
type Refresh struct {
	Tried bool
	Err   error
}
