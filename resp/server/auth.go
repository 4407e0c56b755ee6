package server

import (
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// A login is the grounds on which a session has its user.
//
// Logging in needs no quorum, so it may rest on users that are out of date. It is
// then provisional: it is judged again whenever the users change, and must be
// confirmed against the cluster's before the session does anything that needs one.
type login struct {
	// users is what it was last judged by.
	users *acl.Users
	// password is nil for a client that has given none.
	password *acl.Hash
	// byRequirePass says that the password is this node's own.
	byRequirePass bool
	confirmed     bool
}

func (l *login) holdsFor(user *acl.User) bool {
	if l.password == nil {
		return user.Enabled && user.NoPass
	}
	return user.Enabled && (l.byRequirePass || user.Accepts(*l.password))
}

// keepsLogin reports whether the session may go on as user, who may be nil.
func (p *profile) keepsLogin(user *acl.User) bool {
	return user != nil && user.ID == p.user.ID && (p.login.confirmed || p.login.holdsFor(user))
}

// needsPassword reports whether a new connection must log in.
func (s *Server) needsPassword() bool {
	user := s.access.users.Load().Default()
	return s.config().RequirePass != "" || !user.NoPass || !user.Enabled
}

// withRequirePass returns a user as this node sees it. user may be nil.
func (s *Server) withRequirePass(user *acl.User) *acl.User {
	if required := s.config().RequirePass; required != "" && user != nil && user.Name == acl.Default {
		return user.WithPassword(acl.HashOf([]byte(required)))
	}
	return user
}

func (s *session) mustLogIn() bool { return !s.authenticated && s.server.needsPassword() }

// logOut gives the session the default user, as a new connection has.
func (s *session) logOut() {
	s.login = login{users: s.server.access.users.Load()}
	s.user = s.login.users.Default()
	s.authenticated = s.login.holdsFor(s.user) && s.server.config().RequirePass == ""
}

func (s *session) logIn(name, password []byte) error {
	required := s.server.config().RequirePass
	askedOfNode := string(name) == acl.Default && required != ""
	next := login{password: new(acl.HashOf(password))}
	next.byRequirePass = askedOfNode && next.password.Equal(acl.HashOf([]byte(required)))
	next.confirmed = !next.byRequirePass && s.tryRefreshUsers()
	next.users = s.server.access.users.Load()

	user := next.users.Find(name)
	switch {
	case user != nil && s.server.withRequirePass(user).Accepts(*next.password):
		s.login, s.user, s.authenticated = next, user, true
		return nil
	case !askedOfNode && !s.server.access.caughtUp.Load():
		return s.server.errBehind()
	}
	s.publish()
	return s.deny(&acl.Denial{Reason: acl.DeniedLogin, User: string(name), Object: "AUTH"})
}

// reviewLogin follows a change of the users. An error ends the session.
func (s *session) reviewLogin() error {
	users := s.server.access.users.Load()
	if users == s.login.users {
		return nil
	}
	user := users.Get(s.user.Name)
	lapsed := !s.keepsLogin(user)
	if lapsed && s.login.password != nil { // one who gave none is the default user, and may still log in
		s.closing = true
		return errNoAuth
	}
	s.login.users, s.user, s.authenticated = users, user, s.authenticated && !lapsed
	return nil
}

// confirmLogin costs a connection one round to the leader, once.
func (s *session) confirmLogin() error {
	if s.login.confirmed {
		return nil
	}
	if err := s.refreshUsers(); err != nil {
		return err
	}
	if err := s.reviewLogin(); err != nil {
		return err
	}
	if s.mustLogIn() {
		return errNoAuth
	}
	s.login.confirmed, s.authenticated = true, true
	return nil
}

func auth(s *session, args [][]byte) error {
	name := []byte(acl.Default)
	switch {
	case len(args) > 3:
		return errSyntax
	case len(args) == 3:
		name = args[1]
	case s.server.needsPassword():
	case !s.tryRefreshUsers() && !s.server.access.caughtUp.Load():
		return s.server.errBehind()
	case !s.server.needsPassword():
		return command.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := s.logIn(name, args[len(args)-1]); err != nil {
		return err
	}
	s.out.OK()
	return nil
}
