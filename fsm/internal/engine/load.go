package engine

import (
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/value"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// Loader returns the way to fill a new engine from stored effects.
func (e *Engine) Loader() effect.Loader {
	e.mode = loading
	e.keys.HashWrites(false)
	return &loader{engine: e, reply: resp.Writer{Discard: true}}
}

type loader struct {
	engine  *Engine
	session Session
	reply   resp.Writer
}

func (l *loader) Command(args [][]byte) error {
	if len(args) == 1 && (Is(args[0], "MULTI") || Is(args[0], "EXEC")) {
		return nil
	}
	spec, err := l.engine.everyCommand.Lookup(args)
	if err != nil {
		return err
	}
	l.engine.loadAt(spec.Level)
	if err := l.engine.call(&l.session, nil, spec, args, &l.reply); err != nil {
		return fmt.Errorf("replay %s: %w", spec.Name, err)
	}
	return nil
}

func (l *loader) Library(source []byte) error {
	return l.Command([][]byte{[]byte("FUNCTION"), []byte("LOAD"), []byte("REPLACE"), source})
}

func (l *loader) Key(key dataset.Key) error {
	if key.DB < 0 || key.DB >= keyspace.Databases {
		return fmt.Errorf("key %q is in database %d, and there can be only %d", key.Name, key.DB, keyspace.Databases)
	}
	l.engine.loadDatabase(key.DB)
	if h, ok := key.Value.(dataset.Hash); ok && h.Timed != nil {
		l.engine.loadAt(level.Second)
	}
	if s, ok := key.Value.(dataset.Stream); ok && s.Deduplication != nil {
		l.engine.loadAt(level.Second)
	}
	entry := value.Import(key.Value, l.engine.keys.Seed())
	if entry.Deadline = key.Deadline; !isEmptyCollection(entry) {
		l.engine.keys.DB(key.DB).Set(key.Name, entry)
	}
	return nil
}

func (l *loader) Note(encoded []byte) error {
	n, err := parseNote(encoded)
	if err != nil {
		return err
	}
	switch rows := l.engine.Registry(n.kind); {
	case !n.wellFormed():
		return errBadNote
	case n.kind == cluster && n.key == hashSeedRow:
		seed, err := strconv.ParseUint(n.value, 10, 64)
		if err != nil {
			return errBadNote
		}
		l.engine.chooseHashSeed(seed)
	case n.kind == clusterLevel:
		return l.engine.loadLevel(n.value)
	case n.deleted:
		rows.Delete(n.key)
	default:
		rows.Set(n.key, n.value)
	}
	return nil
}

// wellFormed checks the keys that an index takes apart.
func (n note) wellFormed() bool {
	switch n.kind {
	case watchedKeys:
		return isClientRow(n.key, keyspace.Databases)
	case subscribed:
		return isClientRow(n.key, int(topicCount))
	}
	return true
}

func (l *loader) Reached(position effect.Position) {
	l.engine.journal.record.Position, l.engine.now = position, position.Time
}

const hashSeedRow = "hash-seed"

// chooseHashSeed sets the seed that orders keys and large collections. Keys come
// before it only from Redis's own files or the first entry, and are rehashed.
func (e *Engine) chooseHashSeed(seed uint64) {
	e.registries[cluster].Set(hashSeedRow, strconv.FormatUint(seed, 10))
	if seed == e.keys.Seed() {
		return
	}
	old := e.keys.Freeze()
	e.keys = keyspace.New(seed)
	e.keys.HashWrites(e.mode == applying)
	_ = old.Walk(&loader{engine: e}) // Key fails only for a database that does not exist
}
