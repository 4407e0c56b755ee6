package acl

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Reason is what a user lacked.
type Reason uint8

// The reasons, in the order in which they are checked.
const (
	allowed Reason = iota
	DeniedLogin
	DeniedCommand
	DeniedKey
	DeniedChannel
)

// String is the reason as ACL LOG names it.
func (r Reason) String() string {
	return [...]string{DeniedLogin: "auth", DeniedCommand: "command", DeniedKey: "key", DeniedChannel: "channel"}[r]
}

// Context is where a refused command stood.
type Context uint8

// The contexts.
const (
	TopLevel Context = iota
	// Queueing is between MULTI and EXEC.
	Queueing
	// Executing is within an EXEC, so the command was allowed when it was queued.
	Executing
	Scripted
)

// String is the context as ACL LOG names it.
func (c Context) String() string {
	return [...]string{TopLevel: "toplevel", Queueing: "multi", Executing: "multi", Scripted: "lua"}[c]
}

// Denial is a refusal. As an error, it is the reply that Redis gives.
type Denial struct {
	Reason  Reason
	Context Context
	User    string
	// Object is the command, key or channel.
	Object string
}

// Explain names the key or channel too, as ACL DRYRUN does.
func (d *Denial) Explain() string {
	verb := "access"
	if d.Reason == DeniedCommand {
		verb = "run"
	}
	return fmt.Sprintf("User %s has no permissions to %s the '%s' %s", d.User, verb, d.Object, d.Reason)
}

func (d *Denial) Error() string {
	brief := "No permissions to access a " + d.Reason.String()
	if d.Reason == DeniedCommand {
		brief = d.Explain()
	}
	switch {
	case d.Reason == DeniedLogin:
		return "WRONGPASS invalid username-password pair or user is disabled."
	case d.Context == Scripted:
		return "ERR ACL failure in script: " + brief
	case d.Context == Executing:
		return "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: no permission to " + [...]string{
			DeniedCommand: "execute the command or subcommand",
			DeniedKey:     "touch the specified keys",
			DeniedChannel: "access one of the channels used as arguments",
		}[d.Reason]
	}
	return "NOPERM " + brief
}

// Unwrap makes a denial a command.Error.
func (d *Denial) Unwrap() error { return command.Error(d.Error()) }
