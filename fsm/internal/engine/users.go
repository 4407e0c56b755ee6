package engine

import (
	"iter"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
)

// Users returns the ACL users. The pointer changes whenever they do.
func (e *Engine) Users() *acl.Users {
	return Derive(&e.registries[Users], func(rows *Registry) *acl.Users {
		e.lastUsers = acl.NewUsers(e.table, rows.All(), e.lastUsers)
		return e.lastUsers
	})
}

// Users returns the ACL users.
func (c *Call) Users() *acl.Users { return c.engine.Users() }

// ApplyRules returns what rules make of a user. It stores nothing.
func (c *Call) ApplyRules(user *acl.User, rules []string) (*acl.User, error) {
	return user.Apply(c.engine.table, rules)
}

// LocalSubscriptions yields the subscriptions of one of this node's clients.
func (e *Engine) LocalSubscriptions(client uint64) iter.Seq2[Topic, string] {
	session := Session{Node: e.subscriptions.localNode, Client: client}
	return func(yield func(Topic, string) bool) {
		for _, row := range e.subscriptions.rows.keysWithPrefix(string(session.client())) {
			if _, rest := cutClient(row); !yield(Topic(rest[0]), rest[1:]) {
				return
			}
		}
	}
}
