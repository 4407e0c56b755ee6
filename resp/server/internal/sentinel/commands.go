package sentinel

import (
	"bytes"
	"fmt"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp"
)

// A handler is one command of the Sentinel port.
type handler struct {
	// arity counts the name too. A negative one is a minimum.
	arity int
	flags handlerFlags
	run   func(c *client, args [][]byte) error
}

type handlerFlags uint8

const (
	beforeLogin     handlerFlags = 1 << iota
	whileSubscribed              // in RESP2
)

// handlers is keyed by name, or by "container|name".
var handlers = map[string]handler{
	"auth":  {-2, beforeLogin, auth},
	"hello": {-1, beforeLogin, hello},
	"quit":  {-1, beforeLogin | whileSubscribed, quit},
	"ping":  {-1, whileSubscribed, ping},
	"role":  {1, 0, role},
	"info":  {-1, 0, info},

	"client|id":       {2, 0, clientID},
	"client|setinfo":  {4, 0, func(c *client, args [][]byte) error { return c.OKUnless(c.SetInfo(args[2], args[3])) }},
	"client|setname":  {3, 0, func(c *client, args [][]byte) error { return c.OKUnless(c.SetName(args[2])) }},
	"client|tracking": {-3, 0, clientTracking},

	"subscribe":    {-2, whileSubscribed, subscribe(channels)},
	"psubscribe":   {-2, whileSubscribed, subscribe(patterns)},
	"unsubscribe":  {-1, whileSubscribed, unsubscribe(channels)},
	"punsubscribe": {-1, whileSubscribed, unsubscribe(patterns)},

	"sentinel|ckquorum":                {3, 0, aboutMaster(checkQuorum)},
	"sentinel|failover":                {3, 0, aboutMaster(failOver)},
	"sentinel|get-master-addr-by-name": {3, 0, masterAddress},
	"sentinel|help":                    {2, 0, help},
	"sentinel|master":                  {3, 0, aboutMaster(master)},
	"sentinel|masters":                 {2, 0, masters},
	"sentinel|myid":                    {2, 0, myID},
	"sentinel|replicas":                {3, 0, aboutMaster(replicas)},
	"sentinel|sentinels":               {3, 0, aboutMaster(sentinels)},
	"sentinel|slaves":                  {3, 0, aboutMaster(replicas)},
}

func lookup(args [][]byte) (name string, _ handler, _ error) {
	name = parse.Lower(args[0])
	isContainer := name == "sentinel" || name == "client"
	if isContainer && len(args) == 1 {
		return name, handler{}, command.WrongArity(name)
	} else if isContainer {
		name += "|" + parse.Lower(args[1])
	}
	h, known := handlers[name]
	switch {
	case !known && isContainer:
		return name, h, command.Errorf("ERR unknown subcommand '%.128s'. Try SENTINEL HELP.", args[1])
	case !known || !isContainer && bytes.ContainsRune(args[0], '|'):
		return name, h, command.Errorf("ERR unknown command '%.128s': this is the Sentinel port, which holds no data", args[0])
	case len(args) != h.arity && (h.arity > 0 || len(args) < -h.arity):
		return name, h, command.WrongArity(name)
	}
	return name, h, nil
}

func (c *client) run(args [][]byte) error {
	if session.IsHTTP(args) {
		c.Closing = true
		return nil
	}
	name, h, err := lookup(args)
	if err == nil && h.flags&beforeLogin == 0 {
		err = c.requireLogin()
	}
	switch {
	case err != nil:
		return err
	case c.Subscribed() && c.Protocol == resp.RESP2 && h.flags&whileSubscribed == 0:
		return command.Errorf("ERR Can't execute '%s': only (P)SUBSCRIBE / (P)UNSUBSCRIBE / PING / QUIT are allowed in this context", name)
	}
	return h.run(c, args)
}

func (c *client) requireLogin() error {
	if !c.sentinel.Config.Current().SentinelAuth {
		return nil
	}
	return c.sentinel.Access.RequireLogin(c.Client)
}

func auth(c *client, args [][]byte) error { return c.sentinel.Access.Auth(c.Client, args) }

func hello(c *client, args [][]byte) error {
	asked, err := c.ParseHello(args)
	if err == nil && asked.LogsIn {
		err = c.sentinel.Access.LogIn(c.Client, asked.User, asked.Password)
	}
	switch {
	case err != nil:
		return err
	case c.requireLogin() != nil:
		return session.ErrHelloNoAuth
	}
	c.Name = asked.Name
	c.SetProtocol(asked.Protocol)
	c.Out.Map(6)
	c.Out.BulkStrings("server", "redis", "version", level.Max.RedisVersion(), "proto")
	c.Out.Int(int64(c.Protocol))
	c.Out.BulkString("id")
	c.Out.Int(int64(c.ID))
	c.Out.BulkStrings("mode", "sentinel", "modules")
	c.Out.Array(0)
	return nil
}

func quit(c *client, _ [][]byte) error {
	c.Out.OK()
	c.Closing = true
	return nil
}

func ping(c *client, args [][]byte) error { return c.Ping(args) }

func role(c *client, _ [][]byte) error {
	c.Out.Array(2)
	c.Out.BulkString("sentinel")
	c.ReplyStrings(c.sentinel.masterName())
	return nil
}

func info(c *client, _ [][]byte) error {
	view, _ := c.sentinel.Topology.Watch()
	status := "odown"
	if view.Primary.Up {
		status = "ok"
	}
	c.Out.Verbatim(fmt.Sprintf("# Server\r\nredis_version:%s\r\nredis_mode:sentinel\r\nrun_id:%s\r\n\r\n"+
		"# Sentinel\r\nsentinel_masters:1\r\nsentinel_tilt:0\r\nmaster0:name=%s,status=%s,address=%s,slaves=%d,sentinels=%d\r\n",
		level.Max.RedisVersion(), view.Self, c.sentinel.masterName(), status, view.Primary.Client,
		len(replicasIn(view)), 1+len(sentinelsIn(view))))
	return nil
}

func clientID(c *client, _ [][]byte) error {
	c.Out.Int(int64(c.ID))
	return nil
}

// clientTracking has no key to track. Some clients send it on every connection.
func clientTracking(c *client, _ [][]byte) error {
	c.Out.OK()
	return nil
}
