package admin

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// Users is this node's copy of the users. *access.Guard implements it.
type Users interface {
	Users() *acl.Users
	Refresh(*clients.Client) error
	ConfirmLogin(*clients.Client) error
	WithRequirePass(*acl.User) *acl.User
}

// ACL is the commands that show and change users.
type ACL struct {
	Access   Users
	Denials  *trace.Denials
	Proposer Proposer
	Commands Commands
}

// Handlers lists the commands.
func (a ACL) Handlers() clients.Handlers {
	return clients.Handlers{
		"acl|cat":     a.aclCat,
		"acl|deluser": a.aclDelUser,
		"acl|dryrun":  a.aclDryRun,
		"acl|genpass": aclGenPass,
		"acl|getuser": a.aclGetUser,
		"acl|list":    a.aclList,
		"acl|load":    clients.Refuse(errNoACLFile),
		"acl|log":     a.aclLog,
		"acl|save":    clients.Refuse(errNoACLFile),
		"acl|setuser": a.aclSetUser,
		"acl|users":   a.aclUsers,
		"acl|whoami":  aclWhoAmI,
	}
}

// errNoACLFile begins as Redis's does.
const errNoACLFile command.Error = "ERR This Redis instance is not configured to use an ACL file. " +
	"Users are replicated state: ACL SETUSER stores them durably on every node."

// currentUsers is a linearizable read of the users, unless the client is READONLY.
func (a ACL) currentUsers(c *clients.Client) (*acl.Users, error) {
	if !c.ReadOnly {
		if err := a.Access.Refresh(c); err != nil {
			return nil, err
		}
		if err := a.Access.ConfirmLogin(c); err != nil {
			return nil, err
		}
	}
	return a.Access.Users(), nil
}

// aclSetUser tries the rules here first. One that is mistyped may be a password,
// and must not reach the log.
func (a ACL) aclSetUser(c *clients.Client, args [][]byte) error {
	name := string(args[2])
	if err := acl.CheckName(name); err != nil {
		return err
	}
	rules, err := acl.Prepare(args[3:])
	if err != nil {
		return err
	}
	users, err := a.currentUsers(c)
	if err != nil {
		return err
	}
	if _, err := cmp.Or(users.Get(name), acl.NewUser(name, 0)).Apply(a.Commands(), rules); err != nil {
		return err
	}
	return a.changeUsers(c, append([]string{fsm.SetUser, name}, rules...))
}

func (a ACL) aclDelUser(c *clients.Client, args [][]byte) error {
	change := []string{fsm.DeleteUsers}
	for _, name := range args[2:] {
		change = append(change, string(name))
	}
	return a.changeUsers(c, change)
}

func (a ACL) changeUsers(c *clients.Client, change []string) error {
	c.ChangingUsers.Store(true)
	reply, err := a.Proposer.Propose(c, change)
	if evicted := !c.ChangingUsers.Swap(false); evicted {
		c.Closing = true
	}
	c.Out.Raw(reply)
	return err
}

func (a ACL) aclUsers(c *clients.Client, _ [][]byte) error {
	users, err := a.currentUsers(c)
	if err == nil {
		c.ReplyStrings(users.Names()...)
	}
	return err
}

func (a ACL) aclList(c *clients.Client, _ [][]byte) error {
	users, err := a.currentUsers(c)
	if err != nil {
		return err
	}
	var lines []string
	for _, name := range users.Names() {
		lines = append(lines, "user "+name+" "+strings.Join(a.Access.WithRequirePass(users.Get(name)).Rules(), " "))
	}
	c.ReplyStrings(lines...)
	return nil
}

func (a ACL) aclGetUser(c *clients.Client, args [][]byte) error {
	users, err := a.currentUsers(c)
	if err != nil {
		return err
	}
	user, w := a.Access.WithRequirePass(users.Find(args[2])), &c.Out
	if user == nil {
		w.Null()
		return nil
	}
	w.Map(6)
	w.BulkString("flags")
	w.Set(len(user.Flags()))
	w.BulkStrings(user.Flags()...)
	w.BulkString("passwords")
	w.Array(len(user.Passwords))
	for _, password := range user.Passwords {
		w.BulkString(password.String())
	}
	writeSelector(w, &user.Selectors[0])
	w.BulkString("selectors")
	w.Array(len(user.Selectors) - 1)
	for _, selector := range user.Selectors[1:] {
		w.Map(3)
		writeSelector(w, &selector)
	}
	return nil
}

func writeSelector(w *resp.Writer, selector *acl.Selector) {
	w.BulkStrings(
		"commands", strings.Join(selector.Commands(), " "),
		"keys", strings.Join(selector.Keys(), " "),
		"channels", strings.Join(selector.Channels(), " "),
	)
}

func (a ACL) aclDryRun(c *clients.Client, args [][]byte) error {
	users, err := a.currentUsers(c)
	if err != nil {
		return err
	}
	user := users.Find(args[2])
	spec, err := a.Commands().Lookup(args[3:])
	switch {
	case user == nil:
		return command.Errorf("ERR User '%.128s' not found", args[2])
	case spec == nil:
		return command.Errorf("ERR Command '%.128s' not found", args[3])
	case err != nil:
		return err
	}
	if denial := user.Check(spec, args[3:]); denial != nil {
		c.Out.BulkString(denial.Explain())
	} else {
		c.Out.OK()
	}
	return nil
}

func aclWhoAmI(c *clients.Client, _ [][]byte) error {
	c.Out.BulkString(c.User.Name)
	return nil
}

func (a ACL) aclCat(c *clients.Client, args [][]byte) error {
	if len(args) > 3 {
		return parse.Misuse(args)
	}
	if len(args) == 2 {
		c.ReplyStrings(command.AllCategories.Names()...)
		return nil
	}
	category := acl.Category(string(args[2]))
	if category == 0 {
		return command.Errorf("ERR Unknown category '%.128s'", args[2])
	}
	var names []string
	for spec := range a.Commands().Callable() {
		if spec.Categories&category != 0 {
			names = append(names, spec.Name)
		}
	}
	c.ReplyStrings(names...)
	return nil
}

func aclGenPass(c *clients.Client, args [][]byte) (err error) {
	const maxBits = 4096
	bits := int64(256)
	switch {
	case len(args) > 3:
		return parse.Misuse(args)
	case len(args) == 3:
		if bits, err = parse.Int(args[2]); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > maxBits {
		return command.Errorf("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxBits)
	}
	random := make([]byte, (bits+7)/8)
	rand.Read(random)
	c.Out.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}

func (a ACL) aclLog(c *clients.Client, args [][]byte) (err error) {
	count := int64(10)
	switch {
	case len(args) > 3:
		return parse.Misuse(args)
	case len(args) == 3 && parse.Is(args[2], "reset"):
		a.Denials.Reset()
		c.Out.OK()
		return nil
	case len(args) == 3:
		if count, err = parse.Int(args[2]); err != nil {
			return err
		}
	}
	a.Denials.Write(&c.Out, time.Now(), count)
	return nil
}
