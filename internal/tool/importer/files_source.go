package importer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// maxReplayBytes is the size up to which files that hold commands are replayed in this
// process. That finds a command that fails before anything is written.
const maxReplayBytes = 8 << 20

var (
	errReplayHere    = errors.New("the files are to be replayed in this process")
	errSourceChanged = errors.New("the source has been written to since it was checked")
)

// A fileSource is read once to check it, and again to send it.
type fileSource struct {
	path     string
	progress func(phase string, done, total int64)

	size    int64
	summary aof.Summary
	// hasHistory says that commands follow the keys, for the cluster to replay.
	hasHistory bool
	// replayed, if set, holds the outcome of the files, and is read in their place.
	replayed *fsm.Machine
}

// check fails for whatever is known to stop the import. A history cannot be sent to a target
// that it is merging with: its commands would meet keys that were never the source's.
func (s *fileSource) check(ctx context.Context, screen screen, merging bool) error {
	quiet := screen.quiet()
	err := s.read(ctx, "checking", quiet, commandGate{&encoder{screen: quiet}, func() error {
		if merging || s.size <= maxReplayBytes {
			return errReplayHere
		}
		s.hasHistory = true
		return nil
	}})
	if errors.Is(err, errReplayHere) {
		err = s.replay(ctx, screen)
	}
	if _, damaged := errors.AsType[*aof.DamageError](err); damaged {
		return fmt.Errorf("%w; 'holdfast check-aof %s' shows whether a cut would mend it", err, s.path)
	}
	return err
}

func (s *fileSource) replay(ctx context.Context, screen screen) error {
	s.replayed = fsm.New(fsm.Options{})
	err := s.replayed.Restore(func(into effect.Loader) error {
		// Redis's files tell no time, and it takes a relative one in them as from now.
		into.Reached(effect.Position{Time: time.Now().UnixMilli()})
		return s.read(ctx, "checking", screen, screenedLoader{into, screen})
	})
	if err != nil {
		return err
	}
	return s.replayed.Freeze().Walk(effect.Interruptible(ctx, &encoder{screen: screen.quiet()}))
}

// feed gives an encoder what has been checked.
func (s *fileSource) feed(ctx context.Context, e *encoder) error {
	if s.replayed != nil {
		return s.feedReplayed(e)
	}
	return s.read(ctx, "importing", e.screen, commandGate{e, func() error {
		if !s.hasHistory {
			return errSourceChanged
		}
		return nil
	}})
}

func (s *fileSource) feedReplayed(e *encoder) error {
	var total int64
	for _, db := range s.replayed.Stats().Databases {
		total += int64(db.Keys)
	}
	emit := e.emit
	e.emit = func(args [][]byte) error {
		s.progress("importing", e.summary.Keys+e.summary.Expired, total+1)
		return emit(args)
	}
	err := s.replayed.Freeze().Walk(e)
	if err == nil {
		s.progress("importing", total, total)
	}
	return err
}

func (s *fileSource) read(ctx context.Context, phase string, screen screen, into effect.Loader) (err error) {
	s.summary, err = aof.Replay(s.path, effect.Interruptible(ctx, into), aof.ReplayOptions{
		Skip: screen.refuse,
		Progress: func(done, total int64) {
			s.size = total
			s.progress(phase, done, total)
		},
	})
	if err == nil {
		s.progress(phase, s.size, s.size)
	}
	return err
}

// A commandGate asks admit before each command.
type commandGate struct {
	effect.Loader
	admit func() error
}

func (g commandGate) Command(args [][]byte) error {
	if err := g.admit(); err != nil {
		return err
	}
	return g.Loader.Command(args)
}

// A screenedLoader lets the screen decide about the keys and commands that a machine fails on.
type screenedLoader struct {
	effect.Loader
	screen screen
}

func (l screenedLoader) Key(key dataset.Key) error {
	if err := l.Loader.Key(key); err != nil {
		return l.screen.refuse(err)
	}
	return nil
}

func (l screenedLoader) Command(args [][]byte) error {
	if spec, _ := fsm.Lookup(args); spec == nil {
		return l.screen.refuseCommand(args, errNoSuchCommand)
	}
	if err := l.Loader.Command(args); err != nil {
		return l.screen.refuseCommand(args, err)
	}
	return nil
}
