package acl

import (
	"encoding/hex"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// A ruleError is the reason why a rule is refused, in Redis's words.
type ruleError string

func (e ruleError) Error() string { return string(e) }

const (
	errSyntax       ruleError = "Syntax error"
	errUnknownName  ruleError = "Unknown command or category name in ACL"
	errNoPassword   ruleError = "The password you are trying to remove from the user does not exist"
	errBadHash      ruleError = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	errDeepFirstArg ruleError = "Allowing first-arg of a subcommand is not supported"
	errAfterAllKeys ruleError = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not " +
		"have any effect. Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels ruleError = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not " +
		"have any effect. Try 'resetchannels' to start with an empty list of channels"
)

// Prepare turns the arguments of ACL SETUSER into rules for Apply. It joins a
// selector that spans several arguments, and replaces passwords by their hashes.
func Prepare(args [][]byte) ([]string, error) {
	var rules []string
	for i := 0; i < len(args); i++ {
		rule := string(args[i])
		switch {
		case strings.HasPrefix(rule, ">"):
			rule = "#" + HashOf(args[i][1:]).String()
		case strings.HasPrefix(rule, "<"):
			rule = "!" + HashOf(args[i][1:]).String()
		case strings.HasPrefix(rule, "("):
			words := []string{rule}
			for !strings.HasSuffix(words[len(words)-1], ")") {
				if i++; i == len(args) {
					return nil, command.Errorf("ERR Unmatched parenthesis in acl selector starting at '%s'.", quotable(rule))
				}
				words = append(words, string(args[i]))
			}
			rule = strings.Join(words, " ")
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// Apply returns the user that prepared rules make of u.
func (u *User) Apply(table *command.Table, rules []string) (*User, error) {
	if err := checkSize(rules); err != nil {
		return nil, err
	}
	next := u.clone()
	for _, rule := range rules {
		if err := next.apply(table, rule); err != nil {
			return nil, command.Errorf("ERR Error in ACL SETUSER modifier '%s': %v", quotable(rule), err)
		}
	}
	if err := checkSize(next.Rules()); err != nil {
		return nil, err
	}
	return next, nil
}

func checkSize(rules []string) error {
	size := 0
	for _, rule := range rules {
		size += len(rule) + 1
	}
	if size > MaxRuleBytes {
		return command.Errorf("ERR A user's rules may take at most %d bytes", MaxRuleBytes)
	}
	return nil
}

// quotable cuts a rule off where it may begin to hold a password.
func quotable(rule string) string {
	for i, c := range []byte(rule) {
		if strings.IndexByte("><#!", c) >= 0 && (i == 0 || rule[i-1] == ' ' || rule[i-1] == '(') {
			return rule[:i+1] + "(redacted)"
		}
	}
	return rule
}

func (u *User) apply(table *command.Table, rule string) error {
	switch keyword := strings.ToLower(rule); {
	case keyword == "":
	case keyword == "on" || keyword == "off":
		u.Enabled = keyword == "on"
	case keyword == "nopass" || keyword == "resetpass":
		u.NoPass, u.Passwords = keyword == "nopass", nil
	case keyword == "sanitize-payload" || keyword == "skip-sanitize-payload":
		u.skipSanitize = keyword == "skip-sanitize-payload"
	case keyword == "clearselectors":
		u.Selectors = u.Selectors[:1]
	case keyword == "reset":
		*u = *NewUser(u.Name, u.ID)
	case rule[0] == '#' || rule[0] == '!':
		return u.changePassword(rule[0] == '#', rule[1:])
	case rule[0] == '(' && strings.HasSuffix(rule, ")"):
		return u.addSelector(table, rule[1:len(rule)-1])
	default:
		return u.Selectors[0].apply(table, rule)
	}
	return nil
}

func (u *User) changePassword(add bool, digits string) error {
	decoded, err := hex.DecodeString(digits)
	if err != nil || len(decoded) != len(Hash{}) || digits != strings.ToLower(digits) {
		return errBadHash
	}
	switch i := slices.Index(u.Passwords, Hash(decoded)); {
	case add:
		u.addPassword(Hash(decoded))
	case i < 0:
		return errNoPassword
	default:
		u.Passwords = slices.Delete(u.Passwords, i, i+1)
	}
	return nil
}

func (u *User) addSelector(table *command.Table, rules string) error {
	var selector Selector
	for rule := range strings.FieldsFuncSeq(rules, func(r rune) bool { return r == ' ' }) {
		if err := selector.apply(table, rule); err != nil {
			return err
		}
	}
	u.Selectors = append(u.Selectors, selector)
	return nil
}

func hasBlank(text string) bool { return strings.ContainsAny(text, " \t\n\v\f\r\x00") }
