package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Internal commands that change ACL users. The server proposes them in place of
// the client's own, so that no password enters the log.
const (
	// SetUser takes a name and rules from acl.Prepare.
	SetUser = "holdfast.setuser"
	// DeleteUsers takes names, and replies how many existed.
	DeleteUsers = "holdfast.deluser"
)

func userCommands() []engine.Command {
	return []engine.Command{
		{Run: setUser, Spec: internalSpec(SetUser, -2)},
		{Run: deleteUsers, Spec: internalSpec(DeleteUsers, -2)},
	}
}

func aclSpecs() []command.Spec {
	const (
		open  = anytime | command.NoScript
		admin = open | command.Admin
	)
	return localSpecs(command.GroupServer, []localRow{
		{"acl", -2, 0, "6.0.0", "", "Manages the cluster's users."},
		{"acl|cat", -2, open, "6.0.0", "[category]", "Lists the categories, or the commands in one."},
		{"acl|deluser", -3, admin, "6.0.0", "username [username ...]", "Deletes users, and closes their connections on every node."},
		{"acl|dryrun", -4, admin, "7.0.0", "username command [arg [arg ...]]", "Says whether a user could run a command."},
		{"acl|genpass", -2, open, "6.0.0", "[bits]", "Returns a random password."},
		{"acl|getuser", 3, admin, "6.0.0", "username", "Describes a user."},
		helpRow("acl", "6.0.0"),
		{"acl|list", 2, admin, "6.0.0", "", "Returns each user's rules."},
		{"acl|load", 2, admin, "6.0.0", "", "Not supported: users are replicated state."},
		{"acl|log", -2, admin, "6.0.0", "[count|RESET]", "Returns or forgets what this node's clients were refused."},
		{"acl|save", 2, admin, "6.0.0", "", "Not supported: users are replicated state."},
		{"acl|setuser", -3, admin, "6.0.0", "username [rule [rule ...]]", "Creates or changes a user on every node."},
		{"acl|users", 2, admin, "6.0.0", "", "Returns the users' names."},
		{"acl|whoami", 2, open, "6.0.0", "", "Returns this connection's user."},
	})
}

// Authorize is engine.Config.Authorize.
func Authorize(c *engine.Call) error {
	user := callingUser(c)
	if user == nil || user.Unrestricted() {
		return nil
	}
	context := acl.Executing
	switch name := c.Spec().Name; {
	case c.InScript():
		context = acl.Scripted
	case c.Nested():
	case name == "select" || name == "unwatch" || name == "exec":
		return nil // they touch no data, and the server counts on their running
	default:
		context = acl.TopLevel
	}
	if denial := user.Check(c.Spec(), c.Args); denial != nil {
		denial.Context = context
		return denial
	}
	return nil
}

// MayReadAllKeys is engine.Config.MayReadAllKeys.
func MayReadAllKeys(c *engine.Call) bool {
	user := callingUser(c)
	return user == nil || user.MayReadAllKeys(c.Spec(), c.Args)
}

// callingUser returns nil for a node's own request, which names no user. One who
// was deleted while the request was on its way may do nothing.
func callingUser(c *engine.Call) *acl.User {
	if len(c.User()) == 0 {
		return nil
	}
	if user := c.Users().Find(c.User()); user != nil {
		return user
	}
	return acl.NewUser(string(c.User()), 0)
}

// authorizeACL checks the subcommand that an internal command stands for. The
// client may have lost the right to it since its node looked.
func authorizeACL(c *engine.Call, subcommand string) error {
	args := [][]byte{[]byte("acl"), []byte(subcommand), c.Args[1]}
	spec, err := c.Lookup(args)
	if user := callingUser(c); err == nil && user != nil {
		if denial := user.Check(spec, args); denial != nil {
			return denial
		}
	}
	return err
}

func setUser(c *engine.Call) error {
	name := string(c.Args[1])
	if err := authorizeACL(c, "setuser"); err != nil {
		return err
	}
	if err := acl.CheckName(name); err != nil {
		return err
	}
	user := c.Users().Get(name)
	if user == nil {
		if c.Users().Full() {
			return engine.Errorf("ERR There can be at most %d users besides the default one", acl.MaxUsers)
		}
		user = acl.NewUser(name, c.Rand().Uint64())
	}
	var rules []string
	for _, arg := range c.Args[2:] {
		rules = append(rules, string(arg))
	}
	user, err := c.ApplyRules(user, rules)
	if err != nil {
		return err
	}
	c.Registry(engine.Users).Set(name, user.Stored())
	c.Reply.OK()
	return nil
}

func deleteUsers(c *engine.Call) error {
	if err := authorizeACL(c, "deluser"); err != nil {
		return err
	}
	for _, name := range c.Args[1:] {
		if string(name) == acl.Default {
			return engine.Error("ERR The 'default' user cannot be removed")
		}
	}
	deleted := 0
	for _, name := range c.Args[1:] {
		if c.Registry(engine.Users).Delete(string(name)) {
			deleted++
		}
	}
	c.Reply.Count(deleted)
	return nil
}
