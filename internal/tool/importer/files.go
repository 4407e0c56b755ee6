package importer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// fileBookmark is shared by all imports of files, so that a new one stops any other.
const fileBookmark = "import-files"

// ErrNotEmpty is the refusal of a target that holds data.
var ErrNotEmpty = errors.New("the target already holds data; nothing was written")

// Options are those of Files.
type Options struct {
	// Merge allows a target that holds data. The source's keys and libraries replace
	// those of the same names.
	Merge bool
	// Progress is told how far each phase has come.
	Progress func(phase string, done, total int64)
}

// Summary describes an import.
type Summary struct {
	Source          aof.Summary
	Keys, Libraries int64
	// Expired counts the keys that were left out for being past their deadlines.
	Expired int64
}

// Files imports whatever aof.Replay reads at path.
func Files(ctx context.Context, path string, target *Target, options Options) (Summary, error) {
	if err := checkTarget(ctx, target, options); err != nil { // before the long read
		return Summary{}, err
	}
	machine, source, err := loadFiles(ctx, path, aof.ReplayOptions{
		Progress: func(done, total int64) { options.Progress("checking", done, total) },
	})
	if err != nil {
		return Summary{}, fmt.Errorf("%w; nothing was written", err)
	}
	total, err := measure(ctx, machine, target)
	if err = errors.Join(err, checkTarget(ctx, target, options)); err != nil {
		return Summary{}, err
	}
	summary, err := send(ctx, machine, target, func(done int64) { options.Progress("importing", done, total) })
	if err != nil {
		return Summary{}, fmt.Errorf("%w; the target may hold a part of the data, which --merge would replace", err)
	}
	options.Progress("importing", total, total)
	summary.Source = source
	return summary, nil
}

func checkTarget(ctx context.Context, target *Target, options Options) error {
	if options.Merge {
		return nil
	}
	empty, err := target.IsEmpty(ctx)
	if err == nil && !empty {
		return ErrNotEmpty
	}
	return err
}

// measure returns the size of all the commands, and fails if one would not fit a request.
func measure(ctx context.Context, machine *fsm.Machine, target *Target) (total int64, err error) {
	limit, err := target.sizeLimit(ctx)
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused { // a user may lack CONFIG
		return 0, err
	}
	_, err = encode(machine, func(args [][]byte) error {
		size := int64(wireSize(args))
		if total += size; limit > 0 && size > fullBatchBytes && size+fullBatchBytes > limit {
			return fmt.Errorf("%s %.100q takes %d bytes, so raise the target's client-query-buffer-limit and "+
				"proto-max-bulk-len above %d; nothing was written", args[0], args[1], size, size+fullBatchBytes)
		}
		return ctx.Err()
	})
	return total, err
}

func send(ctx context.Context, machine *fsm.Machine, target *Target, progress func(done int64)) (Summary, error) {
	position, err := target.Bookmark(ctx, fileBookmark)
	if err != nil {
		return Summary{}, err
	}
	var batch Batch
	var sent int64
	run := rand.Text()
	commit := func() error {
		sent += int64(batch.bytes)
		from := position
		position = fmt.Sprint(run, ":", sent)
		defer progress(sent)
		return target.Commit(ctx, &batch, fileBookmark, from, position)
	}
	summary, err := encode(machine, func(args [][]byte) error {
		if batch.Add(args); batch.Full() {
			return commit()
		}
		return nil
	})
	if err == nil && !batch.Empty() {
		err = commit()
	}
	return summary, err
}

// encode emits the commands that give a cluster the machine's keys and libraries.
func encode(machine *fsm.Machine, emit func(args [][]byte) error) (Summary, error) {
	e := &encoder{emit: emit, now: time.Now().UnixMilli(), values: dataset.Commands(emit)}
	err := machine.Freeze().Walk(e)
	return e.summary, err
}

// encoder is a dataset.Visitor whose commands replace what is there.
type encoder struct {
	emit    func(args [][]byte) error
	values  *dataset.CommandEncoder
	now     int64
	db      int
	summary Summary
}

// Note leaves out another cluster's private state.
func (e *encoder) Note([]byte) error { return nil }

func (e *encoder) Library(source []byte) error {
	e.summary.Libraries++
	return e.emit([][]byte{[]byte("FUNCTION"), []byte("LOAD"), []byte("REPLACE"), source})
}

// Key sets the deadline last, so that a key cannot expire half built and come back.
func (e *encoder) Key(key dataset.Key) error {
	if key.Deadline != 0 && key.Deadline < e.now {
		e.summary.Expired++
		return nil
	}
	e.summary.Keys++
	if key.DB != e.db {
		e.db = key.DB
		if err := e.emit([][]byte{[]byte("SELECT"), fmt.Append(nil, key.DB)}); err != nil {
			return err
		}
	}
	if _, overwrites := key.Value.(dataset.String); !overwrites {
		if err := e.emit([][]byte{[]byte("DEL"), key.Name}); err != nil {
			return err
		}
	}
	if err := e.values.Value(key.Name, key.Value); err != nil || key.Deadline == 0 {
		return err
	}
	return e.emit([][]byte{[]byte("PEXPIREAT"), key.Name, fmt.Append(nil, key.Deadline)})
}

// loadFiles replays whatever aof.Replay reads at path into a new state machine.
func loadFiles(ctx context.Context, path string, options aof.ReplayOptions) (machine *fsm.Machine, summary aof.Summary, err error) {
	machine = fsm.New(fsm.Options{})
	err = machine.Restore(func(into effect.Loader) error {
		// Redis's files tell no time, and it takes a relative one in them as from now.
		into.Reached(effect.Position{Time: time.Now().UnixMilli()})
		summary, err = aof.Replay(path, effect.Interruptible(ctx, into), options)
		return err
	})
	if _, damaged := errors.AsType[*aof.DamageError](err); damaged {
		err = fmt.Errorf("%w; 'holdfast check-aof %s' shows whether a cut would mend it", err, path)
	}
	return machine, summary, err
}
