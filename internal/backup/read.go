package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/dataset"
	"github.com/holdfast-kv/holdfast/internal/effect"
	"github.com/holdfast-kv/holdfast/internal/vfs"
)

// Load replays whatever aof.Replay reads at path into a new state machine.
func Load(ctx context.Context, path string, options aof.ReplayOptions) (machine *fsm.Machine, summary aof.Summary, err error) {
	machine = fsm.New(fsm.Options{})
	err = machine.Restore(func(into effect.Loader) error {
		// Redis's files tell no time, and it takes a relative one in them as from now.
		into.Reached(effect.Position{Time: time.Now().UnixMilli()})
		summary, err = aof.Replay(path, interruptible{into, ctx}, options)
		return err
	})
	if _, damaged := errors.AsType[*aof.DamageError](err); damaged {
		err = fmt.Errorf("%w; 'holdfast check-aof %s' shows whether a cut would mend it", err, path)
	}
	return machine, summary, err
}

// interruptible is a loader that stops when its context ends.
type interruptible struct {
	effect.Loader
	ctx context.Context
}

func (l interruptible) Key(key dataset.Key) error { return errors.Join(l.ctx.Err(), l.Loader.Key(key)) }

func (l interruptible) Command(args [][]byte) error {
	return errors.Join(l.ctx.Err(), l.Loader.Command(args))
}

// Find calls found for each command of a name in the incr files at path, with the
// position of its Raft entry and the start of its text.
func Find(ctx context.Context, path, name string, found func(at effect.Position, command string)) error {
	report, err := aof.Check(vfs.OS{}, path, false)
	if err != nil {
		return err
	}
	if report.ClusterID == "" && report.Damage == nil {
		return aof.ErrNoPositions
	}
	search := &finder{name: []byte(name), inBase: report.Base != nil, found: found}
	_, err = aof.Replay(path, interruptible{search, ctx}, aof.ReplayOptions{})
	return err
}

// finder is a loader that holds matches back until the end of their entry says where they are.
type finder struct {
	name    []byte
	inBase  bool
	matches []string
	found   func(effect.Position, string)
}

func (*finder) Note([]byte) error     { return nil }
func (*finder) Library([]byte) error  { return nil }
func (*finder) Key(dataset.Key) error { return nil }

func (f *finder) Command(args [][]byte) error {
	const wordsShown = 4
	if !f.inBase && bytes.EqualFold(args[0], f.name) {
		f.matches = append(f.matches, fmt.Sprintf("%.40q", args[:min(len(args), wordsShown)]))
	}
	return nil
}

func (f *finder) Reached(at effect.Position) {
	for _, match := range f.matches {
		f.found(at, match)
	}
	f.inBase, f.matches = false, nil
}
