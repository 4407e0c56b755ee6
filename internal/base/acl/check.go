package acl

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
)

// Unrestricted reports whether there is nothing to check for this user.
func (u *User) Unrestricted() bool {
	own := &u.Selectors[0]
	return own.allCommands && own.allKeys && own.allChannels && len(own.commands) == 0
}

// Check returns nil if the user may run a command. Of several selectors'
// refusals it returns the one that got furthest.
func (u *User) Check(spec *command.Spec, args [][]byte) *Denial {
	if u.Unrestricted() || spec.Is(command.NoAuth|command.AnyUser) {
		return nil
	}
	var furthest verdict
	for i := range u.Selectors {
		v := u.Selectors[i].check(spec, args)
		if v.reason == allowed {
			return nil
		}
		if v.reason > furthest.reason || v.reason == furthest.reason && v.index > furthest.index {
			furthest = v
		}
	}
	denial := &Denial{Reason: furthest.reason, User: u.Name, Object: spec.Name}
	if furthest.reason != DeniedCommand {
		denial.Object = string(args[furthest.index])
	}
	return denial
}

// MayReadAllKeys reports whether one selector allows both a command and reading any key at all.
func (u *User) MayReadAllKeys(spec *command.Spec, args [][]byte) bool {
	return slices.ContainsFunc(u.Selectors, func(s Selector) bool {
		return (s.allKeys || slices.Contains(s.keys, keyPattern{read, "*"})) && s.check(spec, args).reason == allowed
	})
}

// MayListen reports whether the user may stay subscribed to a channel or a pattern.
func (u *User) MayListen(name string, isPattern bool) bool {
	return slices.ContainsFunc(u.Selectors, func(s Selector) bool { return s.allowsChannel([]byte(name), isPattern) })
}

type verdict struct {
	reason Reason
	index  int // of the argument that is refused
}

func (s *Selector) check(spec *command.Spec, args [][]byte) verdict {
	if !s.allowsCommand(spec, args) {
		return verdict{reason: DeniedCommand}
	}
	if !s.allKeys {
		for key := range spec.KeysIn(args) {
			if key.Flags&command.NotKey == 0 && !s.allowsKey(args[key.Index], accessFor(key.Flags)) {
				return verdict{DeniedKey, key.Index}
			}
		}
	}
	for i, channel := range channelsIn(spec, args) {
		if !s.allowsChannel(channel, spec.Name == "psubscribe") {
			return verdict{DeniedChannel, 1 + i}
		}
	}
	return verdict{reason: allowed}
}

func (s *Selector) allowsCommand(spec *command.Spec, args [][]byte) bool {
	container, _ := spec.Container()
	for _, rule := range slices.Backward(s.commands) {
		named := rule.command == spec.Name || rule.command == container
		if named && rule.firstArg != "" {
			named = len(args) > 1 && strings.EqualFold(rule.firstArg, string(args[1]))
		}
		if named || rule.category&spec.Categories != 0 {
			return rule.allow
		}
	}
	return s.allCommands
}

// accessFor is 0 for a command such as EXISTS, which either permission allows.
func accessFor(flags command.KeyFlags) (needed access) {
	if flags&command.Access != 0 {
		needed |= read
	}
	if flags&(command.Insert|command.Update|command.Delete) != 0 {
		needed |= write
	}
	return needed
}

func (s *Selector) allowsKey(key []byte, needed access) bool {
	return slices.ContainsFunc(s.keys, func(k keyPattern) bool { return k.access&needed == needed && glob.Match(k.pattern, key) })
}

// channelsIn returns the channels that need permission. They begin at args[1].
func channelsIn(spec *command.Spec, args [][]byte) [][]byte {
	switch spec.Name {
	case "publish", "spublish":
		return args[1:2]
	case "subscribe", "psubscribe", "ssubscribe":
		return args[1:]
	}
	return nil
}

// allowsChannel allows a pattern only if the rules hold that very pattern.
func (s *Selector) allowsChannel(name []byte, isPattern bool) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(pattern string) bool {
		if isPattern {
			return pattern == string(name)
		}
		return glob.Match(pattern, name)
	})
}
