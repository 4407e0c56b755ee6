package access

import (
	"context"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

const errProtected command.Error = "DENIED Holdfast is running in protected mode: with no password set, " +
	"it accepts only connections from the loopback interface. Give the default user a password, or, if every host " +
	"that can reach this port is trusted, set protected-mode to no."

// Open gives a new client the default user and a place in registry, and reports whether it
// is ready for commands. If not, it has been closed.
func (g *Guard) Open(ctx context.Context, c *clients.Client, registry *clients.Registry) bool {
	g.LogOut(c)
	c.Publish()
	refusal := g.checkProtectedMode(c)
	if refusal == nil {
		refusal = registry.Add(c, g.config.Current().MaxClients)
	}
	if refusal != nil {
		c.Refuse(ctx, refusal)
		return false
	}
	if !c.Begin(ctx) {
		registry.Remove(c)
		return false
	}
	c.Conn.KeepAlive(g.config.Current().TCPKeepAlive)
	return true
}

func (g *Guard) checkProtectedMode(c *clients.Client) error {
	switch {
	// Ask the client, not the settings: a password set since it connected would not bind it.
	case !g.config.Current().ProtectedMode || !c.Authenticated || c.Conn.IsLocal():
		return nil
	case !g.caughtUp.Load():
		return g.errBehind() // the default user may turn out to have a password
	}
	return errProtected
}

// Authorize is the whole check for the server's own commands. The state machine
// checks the others again, at their place in the log.
func (g *Guard) Authorize(c *clients.Client, spec *command.Spec, args [][]byte, context acl.Context) error {
	if err := g.check(c, spec, args, context); err != nil || g.quorum[spec.ID] < quorumIfAny || context == acl.Queueing {
		return err
	}
	switch g.quorumUse(c, spec, args) {
	case quorumAlways:
		if err := g.Refresh(c); err != nil {
			return err
		}
	case quorumIfAny:
		if !g.refreshUnlessCutOff(c) {
			return nil
		}
	default:
		return nil
	}
	if err := g.ConfirmLogin(c); err != nil {
		return err
	}
	return g.check(c, spec, args, context)
}

// CheckAgain is for a handler that has waited since Authorize, and is about to
// reveal what the node has learned meanwhile.
func (g *Guard) CheckAgain(c *clients.Client, args [][]byte) error {
	spec, _ := fsm.Lookup(args) // it is running
	return g.check(c, spec, args, acl.TopLevel)
}

// check judges a command by the users that this node knows.
func (g *Guard) check(c *clients.Client, spec *command.Spec, args [][]byte, context acl.Context) (err error) {
	switch {
	case g.quorum[spec.ID] == confirmedLogin && spec.IsNamed("sync", "psync"):
		err = g.confirmReplica(c)
	case g.quorum[spec.ID] == confirmedLogin:
		err = g.ConfirmLogin(c)
	case spec.Is(command.Admin):
		err = g.RequireCaughtUp(c)
	}
	if err == nil {
		err = g.reviewLogin(c)
	}
	switch {
	case err != nil:
		return err
	case g.MustLogIn(c) && !spec.Is(command.NoAuth):
		return session.ErrNoAuth
	}
	denial := c.User.Check(spec, args)
	switch {
	case denial == nil:
		return nil
	case !c.Refresh.Tried && g.TryRefresh(c): // another node may just have granted it
		return g.check(c, spec, args, context)
	}
	denial.Context = context
	c.Publish()
	return g.Deny(c, denial)
}

// confirmReplica is ConfirmLogin for SYNC and PSYNC. It always catches up with the
// cluster, so that a snapshot has every acknowledged write, and a replica that comes
// from a faster node is no longer ahead of this one.
func (g *Guard) confirmReplica(c *clients.Client) error {
	switch err := g.Refresh(c); {
	case errors.Is(err, ErrLoading): // a replica waits after this one too
		return err
	case err != nil:
		return replication.TryLater(err)
	}
	return g.ConfirmLogin(c)
}

// Deny records a refusal for ACL LOG, and returns it. Any goroutine may call it.
func (g *Guard) Deny(c *clients.Client, denial *acl.Denial) error {
	g.Denials.Add(time.Now(), *denial, string(c.AppendDescription(nil)), g.config.Current().ACLLogMaxLen)
	return denial
}
