package command

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Spec declares a command.
type Spec struct {
	// Name is in lower case. A subcommand is "container|name", as in
	// "client|list", and is declared beside its container.
	Name string
	// Arity counts the name too. -N means at least N.
	Arity int
	Flags Flags
	// Categories needs only those that Flags and Group do not imply, which is
	// usually none. NewTable adds the rest.
	Categories Categories
	Keys       Keys
	// FindKeys, if set, overrides Keys where those cannot describe every form.
	FindKeys func(args [][]byte) []KeyRef
	Group    Group
	// Since is the Redis version that introduced the command.
	Since   string
	Summary string
	// Level is the first at which the command exists. Below it, the state machine
	// treats the command as unknown, as the release of that level does.
	Level level.Level
	// OptionLevel, if set, returns the level that the options in args need. It only
	// words the refusal of a lone command: the handler must check Call.Level itself.
	OptionLevel func(args [][]byte) level.Level
	// Syntax lists the arguments as redis-cli shows them, without the name:
	// "key value [NX|XX] [EX seconds|KEEPTTL]".
	Syntax string

	// ID is the command's index in its Table. NewTable sets it.
	ID int
	// Subcommands is ordered by name. NewTable sets it.
	Subcommands []*Spec
}

// Is reports whether the command has any of the flags.
func (s *Spec) Is(flags Flags) bool { return s.Flags&flags != 0 }

// IsNamed reports whether the command has one of the names, such as "acl|list".
func (s *Spec) IsNamed(names ...string) bool { return slices.Contains(names, s.Name) }

// NeedsLog reports whether the command must go through the Raft log.
func (s *Spec) NeedsLog() bool { return s.Is(Write | Logged) }

// LevelOf returns the level that a call of the command needs.
func (s *Spec) LevelOf(args [][]byte) level.Level {
	if s.OptionLevel == nil {
		return s.Level
	}
	return max(s.Level, s.OptionLevel(args))
}

// Container returns the part of a subcommand's name before the bar.
func (s *Spec) Container() (name string, isSubcommand bool) {
	name, _, isSubcommand = strings.Cut(s.Name, "|")
	return name, isSubcommand
}

func (s *Spec) accepts(argCount int) bool {
	return argCount == s.Arity || (s.Arity < 0 && argCount >= -s.Arity)
}

// Group is a command's family, under the name that COMMAND DOCS gives it.
type Group string

// The families of commands.
const (
	GroupBitmap       Group = "bitmap"
	GroupConnection   Group = "connection"
	GroupGeneric      Group = "generic"
	GroupGeo          Group = "geo"
	GroupHash         Group = "hash"
	GroupHyperLogLog  Group = "hyperloglog"
	GroupList         Group = "list"
	GroupPubSub       Group = "pubsub"
	GroupScripting    Group = "scripting"
	GroupServer       Group = "server"
	GroupSet          Group = "set"
	GroupSortedSet    Group = "sorted-set"
	GroupStream       Group = "stream"
	GroupString       Group = "string"
	GroupTransactions Group = "transactions"
)
