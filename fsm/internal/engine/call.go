package engine

import (
	"context"
	"log/slog"
	"math"
	"math/rand/v2"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Call is one run of one command. Neither it nor Args may be kept or changed.
type Call struct {
	// Args begins with the command's name, and has the declared arity.
	Args [][]byte
	// Reply discards what is written when the client is another node's, or the
	// reply has grown too large. A loop that only writes should stop then.
	Reply *resp.Writer

	engine  *Engine
	session *Session
	spec    *command.Spec
	caller  *Call

	// startDB is where effects go; db is where keys are looked up.
	startDB, db   int
	keepSelection bool
	// changed and propagated decide whether Args is the command's effect.
	changed, propagated bool
	passedOn            bool
	countsReads         bool
	// touchedFrom is the length that the engine's list of touched keys had at the start.
	touchedFrom int
	// rehearsed is how long a script took on the leader.
	rehearsed time.Duration

	chance chance
	source rand.PCG
	random *rand.Rand
}

// Spec returns the declaration of the running command.
func (c *Call) Spec() *command.Spec { return c.spec }

// WrongArity is the error for a number of arguments that Arity cannot rule out.
func (c *Call) WrongArity() error { return command.WrongArity(c.spec.Name) }

// User returns the name under which the client has authenticated.
func (c *Call) User() []byte { return c.session.User }

// Now is the time in Unix milliseconds. It stands still during a log entry.
func (c *Call) Now() int64 { return c.engine.now }

// Loading reports whether the command is a stored effect being replayed. Now is
// then no later than when it first ran.
func (c *Call) Loading() bool { return c.engine.mode == loading }

// NeedLog is for a read that would change a registry, and reports whether it may.
// If not, a linearizable read runs again through the log, and a stale one goes on.
func (c *Call) NeedLog() bool {
	c.needLog()
	return c.engine.mode == applying
}

// Abandoned reports whether this is a read that will run again through the log.
func (c *Call) Abandoned() bool { return c.session.needsLog }

// Log writes to the log of the client's node only.
func (c *Call) Log(level slog.Level, message string, attributes ...slog.Attr) {
	if c.session.Local {
		c.engine.config.Logger.LogAttrs(context.Background(), level, message, attributes...)
	}
}

// Seed returns the cluster's hash seed, for a new collection.
func (c *Call) Seed() uint64 { return c.engine.keys.Seed() }

// MaxStringBytes is the length beyond which a string may not grow.
func (c *Call) MaxStringBytes() int64 {
	if c.Loading() {
		return math.MaxInt64 // the limit may have been higher when the command first ran
	}
	return c.Settings().MaxStringBytes
}

// Registry returns the registry of a kind. Only Write and Logged commands may change it.
func (c *Call) Registry(kind Kind) *Registry { return c.engine.Registry(kind) }

// DB returns the selected database, for reading. It still holds keys that are
// past their deadlines: see Expired.
func (c *Call) DB() *keyspace.DB { return c.engine.keys.DB(c.db) }

// DBIndex returns the number of the selected database.
func (c *Call) DBIndex() int { return c.db }

// Select switches database for the rest of this call and for those that it
// nests. The call's own effects still go to the database in which it began.
func (c *Call) Select(db int) { c.db = db }

// KeepSelection leaves the caller in the database in which this call ends.
func (c *Call) KeepSelection() { c.keepSelection = true }

// Propagate emits an effect in place of the command as it was given. It may be
// called several times. An effect must replay to the same state at any time.
func (c *Call) Propagate(args ...[]byte) {
	c.changed, c.propagated = true, true
	if c.session.stop == nil {
		c.engine.propagate(c.startDB, args...)
		c.checkCeiling()
	}
}

// Dirty gives the command an effect although no key changed as far as WATCH and
// notifications are concerned, as when a stream's entry is acknowledged.
func (c *Call) Dirty() {
	c.changed = true
	c.engine.stats.Changes++
}

// Wait is what a blocking command is waiting for.
type Wait struct {
	Keys [][]byte
	// Type is what a key must hold to be worth a retry.
	Type keyspace.Type
	// AtLeast is how many elements it must have, if that is more than one.
	AtLeast int
	// Timeout is 0 to wait for ever.
	Timeout time.Duration
	// RetryAfter, unless it is 0, is when time alone makes a retry worthwhile.
	RetryAfter time.Duration
	// Retry is the command to try again, if that is not the same one: XREAD puts
	// the stream's last ID in place of $.
	Retry [][]byte
	// WakeOnDelete asks for a retry also when a key no longer holds a Type.
	WakeOnDelete bool
}

// Block says that a blocking command found nothing, and has written the reply
// for a timeout. That is simply the reply within a transaction or a script.
func (c *Call) Block(wait Wait) {
	if c.Nested() {
		return
	}
	if wait.Retry == nil {
		wait.Retry = c.Args
	}
	c.session.Wait, c.session.Blocked = wait, true
}

// Retrying reports whether the client is already blocked in this command. A key
// of the wrong type is then a reason to go on waiting, not an error.
func (c *Call) Retrying() bool { return c.session.Retry && !c.Nested() }
