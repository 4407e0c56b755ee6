package engine

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// DefaultDatabases is how many databases there are at level.First, and until the setting is changed.
const DefaultDatabases = 16

// HasDatabase reports whether a client may name a database. One beyond the setting
// stays for as long as it has keys, so that no change of the setting hides any.
func (e *Engine) HasDatabase(db int) bool {
	return db >= 0 && (db < e.Settings().Databases || e.keys.HasKeysIn(db))
}

// CheckDB returns an error unless the call may name a database.
func (c *Call) CheckDB(db int) error {
	e := c.engine
	switch possible := db >= 0 && db < keyspace.Databases; {
	case e.HasDatabase(db):
	case possible && e.mode == loading:
		e.loadDatabase(db)
	case possible && e.level >= level.Second && c.spec.Name == "select" && !c.Nested():
		// The client's node has answered it already, and the commands behind it rely on that.
	default:
		return ErrNoSuchDB
	}
	return nil
}

func (e *Engine) loadDatabase(db int) {
	if db >= DefaultDatabases {
		e.loadAt(level.Second)
	}
}

// ParseDB reads the number of a database.
func (c *Call) ParseDB(arg []byte) (int, error) {
	db, err := IntBetween(arg, math.MinInt32, math.MaxInt32)
	if err != nil {
		return 0, err
	}
	return int(db), c.CheckDB(int(db))
}
