package engine

import (
	"log/slog"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// Command is a declaration with its handler.
type Command struct {
	command.Spec
	// Run writes one reply, or returns an error, which replaces whatever it has
	// written. It is nil for Local commands and for mere containers.
	Run func(c *Call) error
	// OnlyReads, if set, says whether one call of a Logged command can do without the log.
	OnlyReads func(e *Engine, args [][]byte) bool
	// Script marks a command that runs Lua, and so may run once.
	Script bool
	// Cost, if set, estimates a call's steps beforehand, alike on every node.
	Cost func(c *Call) int64
}

// NewTable indexes the commands' specs. A spec's ID is its index in commands.
func NewTable(commands []Command) *command.Table {
	specs := make([]*command.Spec, len(commands))
	for i := range commands {
		specs[i] = &commands[i].Spec
	}
	return command.NewTable(specs)
}

// Config is what an Engine is made of.
type Config struct {
	// Commands is called once for each engine, forks included, and gives the same
	// declarations each time. So a handler's closure belongs to one engine.
	Commands func() []Command
	// Authorize, if set, runs before each of a client's commands, nested ones
	// included. An error becomes the command's reply.
	Authorize func(c *Call) error
	// MayReadAllKeys answers Call.MayReadAllKeys. It must be set if Authorize is.
	MayReadAllKeys func(c *Call) bool
	// Clock, if set, is a monotonic clock that times commands for the Observer.
	Clock  func() time.Duration
	Logger *slog.Logger
	// NodeName, if set, turns a member's ID into its name, for the log.
	NodeName func(id string) string
	// Supervisor, if set, knows the scripts that run on forks.
	Supervisor *supervise.Supervisor
	// LiveUse answers Call.Use on a fork, which keeps none.
	LiveUse func(db int, key []byte, now int64) eviction.Use
}

// mode says on whose behalf commands are running.
type mode uint8

const (
	// loading replays effects: nothing expires, propagates or is observed.
	loading mode = iota
	// applying runs a log entry, as every other node does.
	applying
	// reading runs on this node alone, and gives up at a key past its deadline.
	reading
	// readingStale is reading that takes such a key for missing.
	readingStale
)

// Engine holds the replicated state. It is not safe for concurrent use.
type Engine struct {
	config   Config
	commands []Command
	observer Observer
	level    level.Level
	// table is the part of everyCommand that exists at the level.
	table, everyCommand *command.Table

	keys          *keyspace.Keyspace
	registries    [kindCount]Registry
	watches       watches
	subscriptions subscriptions
	journal       journal
	savepoint     savepoint
	usage         usage
	lookahead     lookahead
	keeper        keeper
	// uses is nil under noeviction, and on a fork.
	uses *eviction.Tracker
	// lastUsers spares Users the parsing of those who have not changed.
	lastUsers *acl.Users

	mode   mode
	now    int64
	chance chance
	stack  callStack
	stats  Stats
	// sideEffects counts effects, changes to registries and messages.
	sideEffects uint64
}

// New returns an empty engine.
func New(config Config) *Engine {
	e := &Engine{config: config, commands: config.Commands(), observer: unobserved{}, keys: keyspace.New(0)}
	e.everyCommand = NewTable(e.commands)
	e.level, e.table = level.First, e.everyCommand.At(level.First)
	for kind := range kindCount {
		e.registries[kind] = Registry{kind: kind, engine: e}
	}
	e.watches, e.subscriptions = newWatches(), newSubscriptions()
	e.attachIndexes()
	return e
}

func (e *Engine) attachIndexes() {
	e.watches.attach(&e.registries[watchedKeys], &e.registries[spoiledWatches])
	e.subscriptions.attach(&e.registries[subscribed])
}

// Observe sets the observer.
func (e *Engine) Observe(observer Observer) { e.observer = observer }

// Inherit takes over what is local to the node from the engine that e replaces.
func (e *Engine) Inherit(old *Engine) {
	e.observer, e.stats = old.observer, old.stats
	e.subscriptions.localNode = old.subscriptions.localNode
}

// OnlyReads reports whether a call of a Logged command could run as a read now.
func (e *Engine) OnlyReads(spec *command.Spec, args [][]byte) bool {
	onlyReads := e.commands[spec.ID].OnlyReads
	return onlyReads != nil && onlyReads(e, args)
}

// Keyspace returns the keys, for reading only.
func (e *Engine) Keyspace() *keyspace.Keyspace { return e.keys }

// Registry returns the registry of a kind.
func (e *Engine) Registry(kind Kind) *Registry { return &e.registries[kind] }
