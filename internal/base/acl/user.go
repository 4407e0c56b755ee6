package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strings"
)

// Default is the user that a connection starts as. It cannot be deleted.
const Default = "default"

// Hash is the SHA-256 of a password, as in Redis.
type Hash [sha256.Size]byte

// HashOf hashes a password.
func HashOf(password []byte) Hash { return sha256.Sum256(password) }

// Equal takes the same time wherever two hashes differ.
func (h Hash) Equal(other Hash) bool { return subtle.ConstantTimeCompare(h[:], other[:]) == 1 }

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// User is a name with its passwords and permissions.
type User struct {
	Name string
	// ID tells this user from an earlier one of the same name that was deleted.
	ID uint64
	// Enabled says that the user may log in.
	Enabled bool
	// NoPass says that any password will do.
	NoPass    bool
	Passwords []Hash
	// Selectors begins with the user's own permissions. A command may run if any
	// one selector allows all of it.
	Selectors []Selector

	// skipSanitize is only remembered: RESTORE always checks its payload in depth.
	skipSanitize bool
}

// NewUser returns a user that can neither log in nor do anything.
func NewUser(name string, id uint64) *User {
	return &User{Name: name, ID: id, Selectors: []Selector{{}}}
}

func newDefaultUser() *User {
	everything := Selector{allCommands: true, allKeys: true, allChannels: true}
	return &User{Name: Default, Enabled: true, NoPass: true, Selectors: []Selector{everything}}
}

// Accepts reports whether a password logs the user in.
func (u *User) Accepts(password Hash) bool {
	accepted := u.NoPass
	for _, known := range u.Passwords {
		accepted = known.Equal(password) || accepted
	}
	return accepted && u.Enabled
}

// WithPassword returns a copy that needs a password, and accepts this one too.
func (u *User) WithPassword(password Hash) *User {
	next := u.clone()
	next.addPassword(password)
	return next
}

func (u *User) addPassword(password Hash) {
	u.NoPass = false
	if !slices.Contains(u.Passwords, password) {
		u.Passwords = append(u.Passwords, password)
	}
}

func (u *User) clone() *User {
	next := *u
	next.Passwords, next.Selectors = slices.Clone(u.Passwords), slices.Clone(u.Selectors)
	own := &next.Selectors[0] // no rule edits the others
	own.commands, own.keys, own.channels = slices.Clone(own.commands), slices.Clone(own.keys), slices.Clone(own.channels)
	return &next
}

// Flags returns the flags that ACL GETUSER shows.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.Enabled {
		flags[0] = "on"
	}
	if u.NoPass {
		flags = append(flags, "nopass")
	}
	if u.skipSanitize {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// Rules returns rules that turn a new user into this one.
func (u *User) Rules() []string {
	rules := u.Flags()
	for _, password := range u.Passwords {
		rules = append(rules, "#"+password.String())
	}
	rules = append(rules, u.Selectors[0].rules()...)
	for _, selector := range u.Selectors[1:] {
		rules = append(rules, "("+strings.Join(selector.rules(), " ")+")")
	}
	return rules
}
