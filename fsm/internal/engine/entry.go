package engine

import (
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// Position returns where the state stands.
func (e *Engine) Position() effect.Position { return e.journal.record.Position }

// Begin starts a log entry. An earlier time than the last entry's counts as that one.
func (e *Engine) Begin(index, term uint64, time int64) {
	e.journal.begin(index, term, time)
	e.mode, e.now = applying, e.Position().Time
	e.watchWrites()
	e.Uses(e.now)
}

// Seed sets the entry's randomness. The first seed also becomes the hash seed.
func (e *Engine) Seed(seed uint64) {
	e.chance.seed, e.chance.calls = seed, 0
	if _, chosen := e.registries[cluster].Get(hashSeedRow); !chosen {
		e.chooseHashSeed(seed)
	}
}

// End finishes the entry. It returns its effects, which are valid until the next
// Begin, or nil if it had none.
func (e *Engine) End() *effect.Record {
	e.extendChecksum()
	return e.journal.end()
}
