package proxy

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

// state is, with session.State, what a node holds for a connection, as of the last reply.
type state struct {
	login *credentials // nil if the client has given none
	// loginKnown says that a node has told whether the client must log in.
	loginKnown, mustLogIn bool

	transaction transaction
	// watchSpoiled says that the watches were on a link that has gone.
	watching, watchSpoiled bool

	subscriptions subscriptions
	tracking      *tracking // nil while off
	// caching is the argument of a CLIENT CACHING that applies to the next command.
	caching string
	monitor bool
	// knowsID says that the client has called CLIENT ID, and so may be a target of REDIRECT.
	knowsID bool
}

type credentials struct{ user, password string }

// listens reports whether the node may send something unasked.
func (s *state) listens() bool {
	return s.subscriptions.any() || s.tracking != nil || s.monitor || s.knowsID
}

// A follower notes what a command that has succeeded did to its connection. It returns
// the reply for the client.
type follower func(c *client, args [][]byte, reply upstream.Value) upstream.Value

// noting makes a follower that leaves the reply as it is.
func noting(note func(c *client, args [][]byte)) follower {
	return func(c *client, args [][]byte, reply upstream.Value) upstream.Value {
		note(c, args)
		return reply
	}
}

func followers() map[string]follower {
	all := map[string]follower{
		"hello":        followHello,
		"client|id":    followClientID,
		"client|kill":  followClientKill,
		"client|reply": followClientReply,
	}
	for name, note := range map[string]func(c *client, args [][]byte){
		"auth":            noteAuth,
		"reset":           noteReset,
		"select":          func(c *client, args [][]byte) { c.DB, _ = strconv.Atoi(string(args[1])) },
		"readonly":        func(c *client, _ [][]byte) { c.ReadOnly = true },
		"readwrite":       func(c *client, _ [][]byte) { c.ReadOnly = false },
		"monitor":         func(c *client, _ [][]byte) { c.monitor = true },
		"multi":           func(c *client, _ [][]byte) { c.transaction.open = true },
		"discard":         func(c *client, _ [][]byte) { c.endTransaction() },
		"watch":           func(c *client, _ [][]byte) { c.watching = true },
		"unwatch":         func(c *client, _ [][]byte) { c.watching, c.watchSpoiled = false, false },
		"client|setname":  func(c *client, args [][]byte) { _ = c.SetName(args[2]) },
		"client|setinfo":  func(c *client, args [][]byte) { _ = c.SetInfo(args[2], args[3]) },
		"client|no-evict": func(c *client, args [][]byte) { c.NoEvict = parse.Is(args[2], "on") },
		"client|no-touch": func(c *client, args [][]byte) { c.NoTouch = parse.Is(args[2], "on") },
		"client|caching":  func(c *client, args [][]byte) { c.caching = string(args[2]) },
		"client|tracking": noteTracking,
	} {
		all[name] = noting(note)
	}
	for name := range subscriptionCommands {
		all[name] = noting(func(c *client, args [][]byte) { c.subscriptions.note(name, args) })
	}
	return all
}

// follow takes each reply in turn, and returns the one for the client. resent says that
// an earlier link may have run the command.
func (c *client) follow(call call, reply upstream.Value, resent bool) upstream.Value {
	failed := reply.Type() == '-'
	switch {
	case call.name == "exec":
		return c.followExec(reply, resent)
	case c.transaction.open && !call.immediate:
		c.transaction.add(call.traits, c.frameOf(call), failed)
		return reply
	case c.transaction.open:
		c.transaction.noteImmediate(reply)
	case call.name != "multi" || failed:
		c.caching = ""
	}
	if failed || call.follow == nil {
		return reply
	}
	defer c.publish()
	return call.follow(c, argsOf(c.frameOf(call)), reply)
}

// settingCommands returns the commands that give a new link the client's plain settings.
func (c *client) settingCommands() (commands [][]string) {
	add := func(needed bool, args ...string) {
		if needed {
			commands = append(commands, args)
		}
	}
	add(c.DB != 0, "SELECT", strconv.Itoa(c.DB))
	add(c.LibraryName != "" && !c.mustLogIn, "CLIENT", "SETINFO", "LIB-NAME", c.LibraryName)
	add(c.LibraryVersion != "" && !c.mustLogIn, "CLIENT", "SETINFO", "LIB-VER", c.LibraryVersion)
	add(c.ReadOnly, "READONLY")
	add(c.NoEvict, "CLIENT", "NO-EVICT", "ON")
	add(c.NoTouch, "CLIENT", "NO-TOUCH", "ON")
	add(c.monitor, "MONITOR")
	return commands
}

func noteAuth(c *client, args [][]byte) {
	user := acl.Default
	if len(args) == 3 {
		user = string(args[1])
	}
	c.logIn(credentials{user, string(args[len(args)-1])})
}

// logIn also forgets a session that belongs to another user. The node ends it at the next OPEN.
func (c *client) logIn(as credentials) {
	if c.login == nil || c.login.user != as.user {
		c.resumable = resumable{}
	}
	c.login, c.mustLogIn = &as, false
}

func followHello(c *client, args [][]byte, reply upstream.Value) upstream.Value {
	hello, _ := c.ParseHello(args) // the node has accepted it
	c.Name, c.Protocol, c.Out.Protocol = hello.Name, hello.Protocol, hello.Protocol
	if hello.LogsIn {
		c.logIn(credentials{string(hello.User), string(hello.Password)})
	}
	header, fields := reply.Split()
	w := resp.Writer{Buf: append([]byte(nil), header...)}
	for i, field := range fields {
		if i%2 == 1 && string(fields[i-1].Text()) == "id" {
			c.link.id = field.Int()
			w.Int(c.stableID())
		} else {
			w.Raw(field)
		}
	}
	return w.Buf
}

// noteReset leaves the link too, since the next one tells whether the client must log in again.
func noteReset(c *client, _ [][]byte) {
	c.Reset()
	c.state, c.cacheStale = state{knowsID: c.knowsID}, false
	c.Out.Protocol, c.Out.Discard = resp.RESP2, false
	c.resumable = resumable{} // the node has ended it
	c.disconnect()
}

// followClientReply mutes the client here. The node, which was only asked to turn replies on, goes on giving them.
func followClientReply(c *client, args [][]byte, _ upstream.Value) upstream.Value {
	if err := c.SetReplyMode(args[2]); err != nil {
		return errorReply(err)
	}
	return nil
}
