package acl

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Selector is one set of permissions. The zero value allows nothing.
type Selector struct {
	// allCommands decides for a command that no rule names. Otherwise the last rule does.
	allCommands bool
	commands    []commandRule

	allKeys bool
	keys    []keyPattern

	allChannels bool
	channels    []string
}

type commandRule struct {
	allow bool
	// name is the rule without its sign: "@list", "get", "client|list" or "select|0".
	name     string
	category command.Categories
	// command is set unless category is. firstArg narrows a command that has no subcommands.
	command, firstArg string
}

type access uint8

const (
	read access = 1 << iota
	write
)

type keyPattern struct {
	access  access
	pattern string
}

func (s *Selector) apply(table *command.Table, rule string) error {
	switch keyword := strings.ToLower(rule); {
	case hasBlank(rule):
		return errSyntax
	case keyword == "allkeys" || keyword == "~*" || keyword == "resetkeys":
		s.allKeys, s.keys = keyword != "resetkeys", nil
	case keyword == "allchannels" || keyword == "&*" || keyword == "resetchannels":
		s.allChannels, s.channels = keyword != "resetchannels", nil
	case keyword == "allcommands" || keyword == "+@all":
		s.allCommands, s.commands = true, nil
	case keyword == "nocommands" || keyword == "-@all":
		s.allCommands, s.commands = false, nil
	case rule[0] == '~' || rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+' || rule[0] == '-':
		return s.addCommands(table, rule[0] == '+', keyword[1:])
	default:
		return errSyntax
	}
	return nil
}

func (s *Selector) addKeys(rule string) error {
	prefix, pattern, found := strings.Cut(rule, "~")
	granted := map[string]access{"": read | write, "%R": read, "%W": write, "%RW": read | write, "%WR": read | write}[strings.ToUpper(prefix)]
	switch {
	case s.allKeys:
		return errAfterAllKeys
	case !found || granted == 0:
		return errSyntax
	}
	i := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern })
	if i < 0 {
		i, s.keys = len(s.keys), append(s.keys, keyPattern{pattern: pattern})
	}
	if s.keys[i].access |= granted; s.keys[i] == (keyPattern{read | write, "*"}) {
		s.allKeys, s.keys = true, nil
	}
	return nil
}

func (s *Selector) addChannels(pattern string) error {
	if s.allChannels {
		return errAfterAllChannels
	}
	if !slices.Contains(s.channels, pattern) {
		s.channels = append(s.channels, pattern)
	}
	return nil
}

// addCommands drops the earlier rules that the new one overrides by name.
func (s *Selector) addCommands(table *command.Table, allow bool, name string) error {
	rule, err := parseCommandRule(table, allow, name)
	if err != nil {
		return err
	}
	parts := name + "|"
	s.commands = append(slices.DeleteFunc(s.commands, func(old commandRule) bool {
		return old.name == name || rule.firstArg == "" && strings.HasPrefix(old.name, parts)
	}), rule)
	return nil
}

func parseCommandRule(table *command.Table, allow bool, name string) (commandRule, error) {
	rule := commandRule{allow: allow, name: name, command: name}
	if category, ok := strings.CutPrefix(name, "@"); ok {
		if rule.command, rule.category = "", Category(category); rule.category == 0 {
			return rule, errUnknownName
		}
		return rule, nil
	}
	if table.Named(name) != nil {
		return rule, nil
	}
	bar := strings.LastIndexByte(name, '|')
	if bar < 0 || !allow {
		return rule, errUnknownName
	}
	rule.command, rule.firstArg = name[:bar], name[bar+1:]
	switch spec := table.Named(rule.command); {
	case spec == nil:
		return rule, errUnknownName
	case strings.Contains(rule.command, "|"):
		return rule, errDeepFirstArg
	case rule.firstArg == "":
		return rule, errSyntax
	case len(spec.Subcommands) > 0:
		return rule, errUnknownName
	}
	return rule, nil
}

// Category returns the category with a name such as "list", or 0.
func Category(name string) command.Categories {
	if i := slices.Index(command.AllCategories.Names(), strings.ToLower(name)); i >= 0 {
		return 1 << i
	}
	return 0
}

// Commands returns the rules for commands.
func (s *Selector) Commands() []string {
	sign := map[bool]string{true: "+", false: "-"}
	rules := []string{sign[s.allCommands] + "@all"}
	for _, rule := range s.commands {
		rules = append(rules, sign[rule.allow]+rule.name)
	}
	return rules
}

// Keys returns the rules for keys.
func (s *Selector) Keys() (rules []string) {
	if s.allKeys {
		return []string{"~*"}
	}
	prefix := [...]string{read: "%R~", write: "%W~", read | write: "~"}
	for _, key := range s.keys {
		rules = append(rules, prefix[key.access]+key.pattern)
	}
	return rules
}

// Channels returns the rules for channels.
func (s *Selector) Channels() (rules []string) {
	if s.allChannels {
		return []string{"&*"}
	}
	for _, pattern := range s.channels {
		rules = append(rules, "&"+pattern)
	}
	return rules
}

func (s *Selector) rules() []string {
	rules := s.Keys()
	if !s.allChannels {
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, s.Channels(), s.Commands())
}
