package access

import (
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// NeedsPassword reports whether a new connection must log in.
func (g *Guard) NeedsPassword() bool {
	user := g.users.Load().Default()
	return g.config.Current().RequirePass != "" || !user.NoPass || !user.Enabled
}

// WithRequirePass returns a user as this node sees it. user may be nil.
func (g *Guard) WithRequirePass(user *acl.User) *acl.User {
	if required := g.config.Current().RequirePass; required != "" && user != nil && user.Name == acl.Default {
		return user.WithPassword(acl.HashOf([]byte(required)))
	}
	return user
}

// MustLogIn reports whether the client may send nothing but a login.
func (g *Guard) MustLogIn(c *clients.Client) bool { return !c.Authenticated && g.NeedsPassword() }

// RequireLogin judges a client by this node's copy of the users, and asks no other node.
func (g *Guard) RequireLogin(c *clients.Client) error {
	if err := g.reviewLogin(c); err != nil || !g.MustLogIn(c) {
		return err
	}
	return session.ErrNoAuth
}

// LogOut gives the client the default user, as a new connection has.
func (g *Guard) LogOut(c *clients.Client) {
	c.Login = clients.Login{Users: g.users.Load()}
	c.User = c.Login.Users.Default()
	c.Authenticated = c.Login.HoldsFor(c.User) && g.config.Current().RequirePass == ""
}

// LogIn gives the client a user, or changes nothing.
func (g *Guard) LogIn(c *clients.Client, name, password []byte) error {
	required := g.config.Current().RequirePass
	askedOfNode := string(name) == acl.Default && required != ""
	next := clients.Login{Password: new(acl.HashOf(password))}
	next.ByRequirePass = askedOfNode && next.Password.Equal(acl.HashOf([]byte(required)))
	next.Confirmed = !next.ByRequirePass && g.TryRefresh(c)
	next.Users = g.users.Load()

	user := next.Users.Find(name)
	switch {
	case user != nil && g.WithRequirePass(user).Accepts(*next.Password):
		c.Login, c.User, c.Authenticated = next, user, true
		return nil
	case !askedOfNode && !g.caughtUp.Load():
		return g.errBehind()
	}
	c.Publish()
	return g.Deny(c, &acl.Denial{Reason: acl.DeniedLogin, User: string(name), Object: "AUTH"})
}

// reviewLogin follows a change of the users. An error ends the client.
func (g *Guard) reviewLogin(c *clients.Client) error {
	users := g.users.Load()
	if users == c.Login.Users {
		return nil
	}
	user := users.Get(c.User.Name)
	lapsed := !c.KeepsLogin(user)
	if lapsed && c.Login.Password != nil { // one who gave none is the default user, and may still log in
		c.Closing = true
		return session.ErrNoAuth
	}
	c.Login.Users, c.User, c.Authenticated = users, user, c.Authenticated && !lapsed
	return nil
}

// ConfirmLogin costs a connection one round to the leader, once.
func (g *Guard) ConfirmLogin(c *clients.Client) error {
	if c.Login.Confirmed {
		return nil
	}
	if err := g.Refresh(c); err != nil {
		return err
	}
	if err := g.reviewLogin(c); err != nil {
		return err
	}
	if g.MustLogIn(c) {
		return session.ErrNoAuth
	}
	c.Login.Confirmed, c.Authenticated = true, true
	return nil
}

// Auth is the handler of AUTH.
func (g *Guard) Auth(c *clients.Client, args [][]byte) error {
	name := []byte(acl.Default)
	switch {
	case len(args) > 3:
		return parse.ErrSyntax
	case len(args) == 3:
		name = args[1]
	case g.NeedsPassword():
	case !g.TryRefresh(c) && !g.caughtUp.Load():
		return g.errBehind()
	case !g.NeedsPassword():
		return command.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := g.LogIn(c, name, args[len(args)-1]); err != nil {
		return err
	}
	c.Out.OK()
	return nil
}
