package engine

import "github.com/holdfast-kv/holdfast/internal/base/effect"

// Fork returns a private copy of the state, in time that does not depend on its size.
// Another goroutine may read and write it while e goes on. It has no observer, and its
// journal starts empty at e's position. No command may be running.
//
// Until the fork is released, each side copies what it writes of the parts that they share.
func (e *Engine) Fork() *Engine {
	fork := &Engine{
		config: e.config, commands: e.config.Commands(), observer: unobserved{},
		level: e.level, table: e.table, everyCommand: e.everyCommand,
		keys: e.keys.Fork(), lastUsers: e.lastUsers,
		journal: journal{record: effect.Record{Position: e.Position(), StartDB: e.Position().DB}},
		mode:    e.mode, now: e.now, chance: e.chance,
	}
	for kind := range kindCount {
		original := &e.registries[kind]
		fork.registries[kind] = Registry{kind: kind, engine: fork, rows: *original.rows.Copy(), valueBytes: original.valueBytes}
	}
	fork.watches, fork.subscriptions = e.watches.fork(), e.subscriptions.fork()
	fork.attachIndexes()
	return fork
}

// Release gives up a fork. Nothing from it may be used afterwards.
func (e *Engine) Release() { e.keys.Release() }
