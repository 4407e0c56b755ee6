package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// A SkippableError is about a key or a command that the import could go on without.
type SkippableError struct{ error }

// errNoSuchCommand stands for the error of fsm.Lookup, which would quote the user's data.
var errNoSuchCommand = errors.New("the cluster has no such command")

// A screen finds the commands for which the target would refuse a whole batch.
type screen struct {
	level     level.Level
	databases int
	// sizeLimit is the most bytes in one request, or 0 if the target does not say.
	sizeLimit int64
	// skip, if set, is told of what is left out. Without it that is an error.
	skip func(reason error)
}

func newScreen(ctx context.Context, target *Target, skip func(reason error)) (s screen, err error) {
	if s.level, err = target.level(ctx); err == nil {
		s.sizeLimit, s.databases, err = target.limits(ctx)
	}
	if s.databases == 0 || s.level == level.First {
		s.databases = fsm.DefaultDatabases
	}
	s.skip = skip
	return s, err
}

// quiet returns the screen for a pass that only checks, so that nothing is listed twice.
func (s screen) quiet() screen {
	if s.skip != nil {
		s.skip = func(error) {}
	}
	return s
}

// refuse returns nil if the import is to go on without a key or a command.
func (s screen) refuse(reason error) error {
	if s.skip == nil {
		return SkippableError{reason}
	}
	s.skip(reason)
	return nil
}

// refuseCommand is refuse for a command of a history. Without a SELECT, the commands after
// it would change the wrong database.
func (s screen) refuseCommand(args [][]byte, reason error) error {
	if isCommand(args, "SELECT") {
		return reason
	}
	const wordsShown = 2 // the second is usually the key, and the rest the user's data
	return s.refuse(fmt.Errorf("the command %.200q: %w", args[:min(len(args), wordsShown)], reason))
}

func (s screen) check(args [][]byte) error {
	size := int64(wireSize(args))
	switch spec, err := fsm.Lookup(args); {
	case spec == nil:
		return errNoSuchCommand
	case err != nil:
		return err
	case spec.Name == "select":
		return s.checkDatabase(args[1])
	case spec.Is(command.Admin) || !spec.Is(command.Write|command.MayReplicate):
		return errors.New("the cluster does not take it as a write")
	case spec.LevelOf(args) > s.level:
		return fmt.Errorf("it needs a cluster at level %d, and the target is at level %d", spec.LevelOf(args), s.level)
	case s.sizeLimit > 0 && size > fullBatchBytes && size+fullBatchBytes > s.sizeLimit:
		return fmt.Errorf("it takes %d bytes, so raise the target's client-query-buffer-limit and "+
			"proto-max-bulk-len above %d", size, size+fullBatchBytes)
	case spec.Name == "restore":
		_, err := rdb.ParseDump(args[3])
		return err
	}
	return nil
}

func (s screen) checkDatabase(number []byte) error {
	if db, err := strconv.Atoi(string(number)); err != nil || db < 0 || db >= s.databases {
		return fmt.Errorf("it uses database %.20s, and the cluster has only %d; see its setting 'databases'", number, s.databases)
	}
	return nil
}

// changesNoData is true of what a history holds beside its writes. Redis propagates
// PFCOUNT for the count that it caches.
func changesNoData(args [][]byte) bool {
	return slices.ContainsFunc([]string{"MULTI", "EXEC", "PING", "REPLCONF", "PFCOUNT"},
		func(name string) bool { return isCommand(args, name) })
}
