package acl

import (
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Every node holds every user in memory, and walks a user's rules for each of its commands.
const (
	// MaxUsers bounds the users other than the default one.
	MaxUsers = 4096
	// MaxNameBytes bounds a user's name, which travels in each of its log entries.
	MaxNameBytes = 256
	// MaxRuleBytes bounds the text of one user's rules.
	MaxRuleBytes = 32 << 10
)

// CheckName returns an error if no user may have this name.
func CheckName(name string) error {
	switch {
	case hasBlank(name):
		return command.Error("ERR Usernames can't contain spaces or null characters")
	case name == "" || len(name) > MaxNameBytes:
		return command.Errorf("ERR Usernames must be 1 to %d bytes long", MaxNameBytes)
	}
	return nil
}

// storedVersion begins a stored user, which is lines of text: the version, the
// ID in decimal, and then one rule a line. No rule holds a newline.
const storedVersion = "1"

// Stored returns the form in which a user is replicated and kept on disk.
func (u *User) Stored() string {
	return strings.Join(append([]string{storedVersion, strconv.FormatUint(u.ID, 10)}, u.Rules()...), "\n")
}

// parseStored makes a user that a newer release wrote into one who may do nothing.
func parseStored(table *command.Table, name, stored string) *User {
	lines := strings.Split(stored, "\n")
	if len(lines) > 2 && lines[0] == storedVersion {
		id, idErr := strconv.ParseUint(lines[1], 10, 64)
		if user, err := NewUser(name, id).Apply(table, lines[2:]); idErr == nil && err == nil {
			return user
		}
	}
	return NewUser(name, 0)
}

// Users is all the users at one moment. It never changes.
type Users struct {
	byName      map[string]storedUser
	defaultUser *User
}

type storedUser struct {
	*User
	stored string
}

// NewUsers parses pairs of a name and a stored user. It shares those that have
// not changed with previous, which may be nil.
func NewUsers(table *command.Table, rows iter.Seq2[string, string], previous *Users) *Users {
	byName := map[string]storedUser{Default: {User: newDefaultUser()}}
	for name, stored := range rows {
		if previous != nil && stored != "" && previous.byName[name].stored == stored {
			byName[name] = previous.byName[name]
		} else {
			byName[name] = storedUser{parseStored(table, name, stored), stored}
		}
	}
	return &Users{byName: byName, defaultUser: byName[Default].User}
}

// Default returns the default user.
func (u *Users) Default() *User { return u.defaultUser }

// Get returns nil if there is no such user.
func (u *Users) Get(name string) *User { return u.byName[name].User }

// Find is Get for a name in a request. It allocates nothing.
func (u *Users) Find(name []byte) *User {
	if string(name) == Default {
		return u.defaultUser
	}
	return u.byName[string(name)].User
}

// Names returns the names in order.
func (u *Users) Names() []string { return slices.Sorted(maps.Keys(u.byName)) }

// Full reports whether there is no room for another user.
func (u *Users) Full() bool { return len(u.byName) > MaxUsers }
