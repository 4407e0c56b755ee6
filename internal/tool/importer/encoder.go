package importer

import (
	"fmt"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// An encoder is an effect.Loader that turns a source into the commands that the target
// can take. A key replaces what is there, and is left out whole or not at all.
type encoder struct {
	screen screen
	// emit is nil for a pass that only checks.
	emit func(args [][]byte) error
	// expiredBefore, if set, leaves out the keys with an earlier deadline.
	expiredBefore int64

	db      int
	summary Summary
}

// Note leaves out another cluster's private state.
func (e *encoder) Note([]byte) error { return nil }

func (e *encoder) Reached(effect.Position) {}

func (e *encoder) Library(source []byte) error {
	e.summary.Libraries++
	return e.send([][]byte{[]byte("FUNCTION"), []byte("LOAD"), []byte("REPLACE"), source})
}

func (e *encoder) Key(key dataset.Key) error {
	if key.Deadline != 0 && key.Deadline < e.expiredBefore {
		e.summary.Expired++
		return nil
	}
	if err := e.rebuild(key, e.screen.check); err != nil {
		return e.screen.refuse(fmt.Errorf("key %.200q: %w", key.Name, err))
	}
	if e.summary.Keys++; e.emit == nil {
		return nil
	}
	err := e.rebuild(key, e.emit)
	e.db = key.DB
	return err
}

// rebuild sets the deadline last, so that a key cannot expire half built and come back.
func (e *encoder) rebuild(key dataset.Key, emit func(args [][]byte) error) error {
	if key.DB != e.db {
		if err := emit(selectCommand(key.DB)); err != nil {
			return err
		}
	}
	if _, overwrites := key.Value.(dataset.String); !overwrites {
		if err := emit([][]byte{[]byte("DEL"), key.Name}); err != nil {
			return err
		}
	}
	if err := dataset.Commands(emit).Value(key.Name, key.Value); err != nil || key.Deadline == 0 {
		return err
	}
	return emit([][]byte{[]byte("PEXPIREAT"), key.Name, strconv.AppendInt(nil, key.Deadline, 10)})
}

// Command passes on a command of the history that follows the keys, and starts in database 0.
func (e *encoder) Command(args [][]byte) error {
	if changesNoData(args) {
		return nil
	}
	if err := e.screen.check(args); err != nil {
		return e.screen.refuseCommand(args, err)
	}
	if e.summary.Commands++; e.db != 0 {
		e.db = 0
		if err := e.send(selectCommand(0)); err != nil {
			return err
		}
	}
	return e.send(args)
}

func (e *encoder) send(args [][]byte) error {
	if e.emit == nil {
		return nil
	}
	return e.emit(args)
}

func selectCommand(db int) [][]byte {
	return [][]byte{[]byte("SELECT"), strconv.AppendInt(nil, int64(db), 10)}
}
