package fsm

import (
	"cmp"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/commands"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/resp"
)

// Options configure a Machine. All are optional.
type Options struct {
	// Sinks receive the effects of each entry, under the machine's lock.
	Sinks    []effect.Sink
	Observer Observer
	// Clock is a monotonic clock. It times commands for the Observer, and
	// decides nothing.
	Clock  func() time.Duration
	Logger *slog.Logger
	// NodeName turns a member's ID into its name, for the log. It is called under the machine's lock.
	NodeName func(id string) string
	// ScriptLimits returns those of long scripts, if they are not the defaults.
	ScriptLimits func() supervise.Limits
}

// Machine is one Raft group's state. It is safe for concurrent use.
type Machine struct {
	options    Options
	supervisor *supervise.Supervisor
	// level is a copy of the engine's, for reading without the lock.
	level atomic.Uint32
	// size, ceiling, databases and evicts are such copies too.
	size, ceiling, databases atomic.Int64
	evicts                   atomic.Bool

	mu       sync.Mutex
	engine   *engine.Engine
	relay    relay
	pressure pressure
	// announced and announcedUsers are what the observer last heard.
	announced      *engine.Settings
	announcedUsers *acl.Users

	// Storage that each entry and request reuses.
	batches []Batch
	session engine.Session
	user    []byte
	discard resp.Writer
}

// New returns an empty machine with no members.
func New(options Options) *Machine {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	m := &Machine{options: options, supervisor: supervise.New(options.ScriptLimits), relay: relay{to: options.Observer, logger: options.Logger}}
	if options.Observer == nil {
		m.relay.to = NopObserver{}
	}
	m.engine = m.newEngine()
	m.engine.Observe(&m.relay)
	m.announced, m.announcedUsers = m.engine.Settings(), m.engine.Users()
	m.databases.Store(DefaultDatabases)
	return m
}

func (m *Machine) newEngine() *engine.Engine {
	return engine.New(engine.Config{
		Commands: commands.All, Authorize: commands.Authorize, MayReadAllKeys: commands.MayReadAllKeys,
		Clock: m.options.Clock, Logger: m.options.Logger, NodeName: m.options.NodeName, Supervisor: m.supervisor,
		LiveUse: m.liveUse,
	})
}

// Observe replaces the observer, for one that needs the machine to exist first.
// It is told the present settings and users at once.
func (m *Machine) Observe(observer Observer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.relay.to, m.announced, m.announcedUsers = observer, nil, nil
	m.announce()
}

// Restore replaces the whole state with what load builds. The old state serves
// meanwhile, and stays if load fails. Sinks hear nothing of it.
func (m *Machine) Restore(load func(effect.Loader) error) error {
	restored := m.newEngine()
	if err := load(restored.Loader()); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.engine.Position().Index > 0 { // or else the node is starting
		m.engine.LogSettingsOf(restored)
	}
	restored.Inherit(m.engine)
	m.engine = restored
	m.announce()
	m.relay.to.Replaced(Keys{restored.Keyspace()})
	return nil
}

// announce relies on the engine parsing its settings and users anew after a change.
func (m *Machine) announce() {
	m.level.Store(uint32(m.engine.Level()))
	m.size.Store(m.engine.Keyspace().Size())
	m.ceiling.Store(m.engine.Ceiling())
	m.evicts.Store(m.engine.CanEvict())
	m.engine.TrackUses()
	if current := m.engine.Settings(); current != m.announced {
		m.announced = current
		m.databases.Store(int64(current.Databases))
		m.relay.to.SettingsChanged(maps.Collect(m.engine.StoredSettings().All()))
	}
	if current := m.engine.Users(); current != m.announcedUsers {
		m.announcedUsers = current
		m.relay.to.UsersChanged(current, m.engine.LocalSubscriptions)
	}
}

// Settings returns the replicated settings that have ever been set.
func (m *Machine) Settings() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Collect(m.engine.StoredSettings().All())
}

// Supervisor returns the keeper of the commands that run on forks of the state.
func (m *Machine) Supervisor() *supervise.Supervisor { return m.supervisor }

// Level returns the level in force. It never waits.
func (m *Machine) Level() level.Level { return level.Level(m.level.Load()).OrFirst() }

// The number of databases, unless it has been set, and the most that it can be.
const (
	DefaultDatabases = engine.DefaultDatabases
	MaxDatabases     = keyspace.Databases
)

// HasDatabase reports whether a client may select a database. From level 2 on the machine
// leaves that check to the node, for a SELECT that is outside any transaction or script.
func (m *Machine) HasDatabase(db int) bool {
	if db >= 0 && int64(db) < m.databases.Load() {
		return true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.HasDatabase(db)
}

// Unused reports whether the state is that of a cluster which has served nothing yet.
func (m *Machine) Unused() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.Unused()
}

// Position returns where the state stands.
func (m *Machine) Position() effect.Position {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.Position()
}

// NextDeadline returns the earliest time at which an entry would evict or expire a key or a field.
func (m *Machine) NextDeadline() (time int64, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if excess, _ := m.excess(); excess > 0 {
		return m.engine.Position().Time, true
	}
	// A key lives through the millisecond of its deadline.
	deadline, ok := m.engine.NextDeadline()
	return max(deadline, deadline+1), ok
}

// WasRemoved reports whether a node was a member and is one no longer. The last 1,024
// of those are remembered.
func (m *Machine) WasRemoved(node string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.WasRemoved(node)
}

// Presence reports whether a member has subscribers, and whether it is recorded as absent: see SetAbsent.
func (m *Machine) Presence(node string) (hasSubscribers, absent bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.engine.HasSubscribers(node), m.engine.Absent(node)
}

// LastSeq returns the last batch that has been applied from an origin, or 0.
func (m *Machine) LastSeq(origin Origin) uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if progress, _ := m.engine.Progress(origin.Node); progress.Start == origin.Start {
		return progress.Seq
	}
	return 0
}
