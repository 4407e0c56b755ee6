package dispatch

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

func auth(c *client, args [][]byte) error { return c.node.Access.Auth(c.Client, args) }

// hello changes nothing unless all its options are good.
func hello(c *client, args [][]byte) error {
	asked, err := c.ParseHello(args)
	if err == nil && asked.LogsIn {
		err = c.node.Access.LogIn(c.Client, asked.User, asked.Password)
	}
	switch {
	case err != nil:
		return err
	case c.node.Access.MustLogIn(c.Client):
		return session.ErrHelloNoAuth
	}
	c.Name = asked.Name
	c.SetProtocol(asked.Protocol)
	c.Publish()
	c.Out.Map(7)
	c.Out.BulkStrings("server", "redis", "version", c.node.Machine.Level().RedisVersion(), "proto")
	c.Out.Int(int64(c.Protocol))
	c.Out.BulkString("id")
	c.Out.Int(int64(c.ID))
	c.Out.BulkStrings("mode", "standalone", "role", "master", "modules")
	c.Out.Array(0)
	return nil
}

func ping(c *client, args [][]byte) error { return c.Ping(args) }

func echo(c *client, args [][]byte) error {
	c.Out.Bulk(args[1])
	return nil
}

// selectDB takes effect even if the batch around it fails. Otherwise the rest of
// a long pipeline would go to the wrong database.
func selectDB(c *client, args [][]byte) error {
	db, err := parse.Int(args[1])
	switch {
	case err != nil:
		return err
	case db != int64(int32(db)):
		return command.Errorf("ERR value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	}
	if err := c.checkDatabase(int(db)); err != nil {
		return err
	}
	c.DB = int(db)
	if !c.batch.empty() {
		c.inject(routeLocal, "SELECT", string(args[1]))
	}
	c.Out.OK()
	return nil
}

func (c *client) checkDatabase(db int) error {
	const errOutOfRange command.Error = "ERR DB index is out of range"
	switch machine := c.node.Machine; {
	case db < 0 || db >= fsm.MaxDatabases:
		return errOutOfRange
	case machine.HasDatabase(db):
		return nil
	case c.node.backend.Loading():
		return access.ErrLoading
	case c.node.Access.TryRefresh(c.Client) && machine.HasDatabase(db): // the setting may just have risen
		return nil
	}
	return errOutOfRange
}

func quit(c *client, _ [][]byte) error {
	c.Out.OK()
	c.Closing = true
	return nil
}

func reset(c *client, _ [][]byte) error {
	if c.Subscribed() {
		if err := c.node.backend.Write(clientGoneRequest(c.ID)); err != nil {
			c.Closing = true // it may still be subscribed
			return err
		}
		c.Subscriptions, c.watches = fsm.SubscriptionCounts{}, watches{}
	}
	c.node.Monitors.Remove(c.Client)
	c.SetTracking(nil)
	c.abandonTransaction()
	c.node.Monitors.ShowName(c.DB, c.Conn.Remote, "reset")
	c.endSession()
	c.Reset()
	c.Profile = clients.Profile{LastCommand: c.LastCommand}
	c.node.Access.LogOut(c.Client)
	c.SetProtocol(resp.RESP2)
	c.Publish()
	c.Out.Discard = false
	c.Out.Status("RESET")
	return nil
}

func readOnly(on bool) handler {
	return func(c *client, _ [][]byte) error {
		c.ReadOnly = on
		c.Out.OK()
		return nil
	}
}

func clientCaching(c *client, args [][]byte) error {
	if c.Tracking == nil {
		return command.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	}
	switch yes, err := parse.Either(args[2], "yes", "no"); {
	case err != nil:
		return err
	case yes && !c.Tracking.OptIn:
		return command.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !c.Tracking.OptOut:
		return command.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	c.CachingNext = true
	c.Out.OK()
	return nil
}
