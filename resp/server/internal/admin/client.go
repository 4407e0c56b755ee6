package admin

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Waiters is the clients that are blocked on keys.
type Waiters interface {
	// Cancel ends a client's wait with reason, or as a timeout if that is nil.
	Cancel(client uint64, reason error) bool
}

// Clients is CLIENT and its subcommands.
type Clients struct {
	Registry *clients.Registry
	Waiters  Waiters
	Users    func() *acl.Users
}

// Handlers lists the commands.
func (f Clients) Handlers() clients.Handlers {
	return clients.Handlers{
		"client|getname":      clientGetName,
		"client|getredir":     clientGetRedirect,
		"client|id":           clientID,
		"client|info":         clientInfo,
		"client|kill":         f.clientKill,
		"client|list":         f.clientList,
		"client|no-evict":     clientNoEvict,
		"client|no-touch":     clientNoTouch,
		"client|pause":        f.clientPause,
		"client|reply":        clientReply,
		"client|setinfo":      clientSetInfo,
		"client|setname":      clientSetName,
		"client|tracking":     f.clientTracking,
		"client|trackinginfo": f.clientTrackingInfo,
		"client|unblock":      f.clientUnblock,
		"client|unpause":      f.clientUnpause,
	}
}

func clientID(c *clients.Client, _ [][]byte) error {
	c.Out.Int(int64(c.ID))
	return nil
}

func clientGetName(c *clients.Client, _ [][]byte) error {
	if c.Name == "" {
		c.Out.Null()
	} else {
		c.Out.BulkString(c.Name)
	}
	return nil
}

func clientSetName(c *clients.Client, args [][]byte) error { return c.OKUnless(c.SetName(args[2])) }

func clientSetInfo(c *clients.Client, args [][]byte) error {
	return c.OKUnless(c.SetInfo(args[2], args[3]))
}

func clientNoEvict(c *clients.Client, args [][]byte) error { return setFlag(c, &c.NoEvict, args[2]) }

func clientNoTouch(c *clients.Client, args [][]byte) error { return setFlag(c, &c.NoTouch, args[2]) }

func setFlag(c *clients.Client, field *bool, arg []byte) error {
	on, err := parse.Either(arg, "on", "off")
	if err == nil {
		*field = on
		c.Out.OK()
	}
	return err
}

func clientReply(c *clients.Client, args [][]byte) error {
	if c.InExec {
		return command.Error("ERR CLIENT REPLY is not allowed inside a transaction") // EXEC owes a reply for each command
	}
	return c.SetReplyMode(args[2])
}

func (f Clients) clientPause(c *clients.Client, args [][]byte) error {
	if len(args) > 4 {
		return parse.Misuse(args)
	}
	all := len(args) == 3 || parse.Is(args[3], "all")
	if !all && !parse.Is(args[3], "write") {
		return command.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
	}
	timeout, err := parse.Timeout(args[2])
	if err != nil {
		return err
	}
	f.Registry.Pause.Extend(time.Now().Add(timeout), all)
	c.Out.OK()
	return nil
}

func (f Clients) clientUnpause(c *clients.Client, _ [][]byte) error {
	f.Registry.Pause.Lift()
	c.Out.OK()
	return nil
}

func (f Clients) clientUnblock(c *clients.Client, args [][]byte) error {
	if len(args) > 4 {
		return parse.Misuse(args)
	}
	var reason error
	if len(args) == 4 && parse.Is(args[3], "error") {
		reason = command.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	} else if len(args) == 4 && !parse.Is(args[3], "timeout") {
		return command.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parse.Int(args[2])
	if err != nil {
		return err
	}
	target := f.Registry.Find(uint64(id))
	c.Out.Flag(f.Waiters.Cancel(uint64(id), reason) || target != nil && target.EndWait(reason))
	return nil
}
