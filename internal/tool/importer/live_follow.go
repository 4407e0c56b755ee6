package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// maxUnitBytes bounds a command or a transaction of the source's, each of which must
	// go in one request. It is Redis's default limit on a client's input.
	maxUnitBytes = 1 << 30
	// maxCommandArguments is what a node takes in one request.
	maxCommandArguments = 1 << 22
)

// CommandError is a command of the source's that the cluster lacks, or that failed.
type CommandError struct {
	Name string
	// Offset is that of the stream just before the command.
	Offset int64
	Reason error
}

func (e *CommandError) Error() string {
	return fmt.Sprintf("cannot apply the source's %.64q at offset %d: %s", e.Name, e.Offset, e.Reason)
}

func (e *CommandError) Unwrap() error { return e.Reason }

// A sourceCommand is a command of the stream, which has come after an offset.
type sourceCommand struct {
	args   [][]byte
	offset int64
}

// A follower applies the source's stream. Whatever arrives during one commit makes
// the next, up to the end of the last whole command or transaction.
type follower struct {
	link   *link
	claim  *claim
	screen screen
	framer resp.Framer
	// received and parsed are offsets of the stream.
	received, parsed int64

	// unit is the command or the transaction that is being read.
	unit          []sourceCommand
	inTransaction bool

	// group is the whole units that have yet to commit. They end at an offset, in a database.
	group []sourceCommand
	end   int64
	db    int
}

func newFollower(link *link, claim *claim, screen screen) *follower {
	at := claim.Offset
	return &follower{link: link, claim: claim, screen: screen, received: at, parsed: at, end: at, db: claim.DB}
}

func (f *follower) run(ctx context.Context) error {
	for {
		stop := f.gather()
		// All that came before a lost link or an unknown command is good.
		if err := f.commit(ctx); err != nil {
			return err
		} else if stop != nil {
			return stop
		}
	}
}

// gather waits for input, and takes all that one read brings.
func (f *follower) gather() error {
	if _, err := f.link.input.Peek(1); err != nil {
		return sourceError(err)
	}
	for f.link.input.Buffered() > 0 {
		n, _ := f.framer.Fill(f.link.input) // it reads from the buffer
		f.received += int64(n)
		for {
			frame, _, err := f.framer.Next(resp.Limits{Bytes: maxUnitBytes, ArgumentBytes: maxUnitBytes, Arguments: maxCommandArguments})
			if err != nil {
				return fmt.Errorf("the source's stream at offset %d: %w", f.parsed, err)
			} else if len(frame) == 0 {
				break
			}
			args, _ := resp.NextCommand(slices.Clone(frame), nil)
			next := sourceCommand{args: args, offset: f.parsed}
			f.parsed = f.received - int64(f.framer.Buffered())
			if err := f.take(next); err != nil {
				return &CommandError{Name: string(args[0]), Offset: next.offset, Reason: err}
			}
		}
	}
	return nil
}

func (f *follower) take(next sourceCommand) error {
	switch args := next.args; {
	case f.parsed-f.end > maxUnitBytes:
		return fmt.Errorf("its transaction is over %d bytes", maxUnitBytes)
	case isCommand(args, "MULTI"), isCommand(args, "EXEC"):
		f.inTransaction = isCommand(args, "MULTI")
	case changesNoData(args): // each commit is acknowledged anyway
	default:
		if err := f.screen.check(args); err == nil {
			f.unit = append(f.unit, next)
		} else if err := f.screen.refuseCommand(args, err); err != nil {
			return err
		}
	}
	if f.inTransaction {
		return nil
	}
	for _, c := range f.unit {
		if isCommand(c.args, "SELECT") {
			f.db, _ = strconv.Atoi(string(c.args[1]))
		}
	}
	f.group, f.unit, f.end = append(f.group, f.unit...), nil, f.parsed
	return nil
}

func (f *follower) commit(ctx context.Context) error {
	from := f.claim.Offset
	if f.end == from {
		return nil
	}
	commands := f.group
	if len(commands) > 0 {
		selection := sourceCommand{args: selectCommand(f.claim.DB), offset: from}
		commands = slices.Insert(commands, 0, selection)
	}
	var batch Batch
	for _, c := range commands {
		batch.Add(c.args)
	}
	err := f.claim.advance(ctx, &batch, func(to *bookmark.Live) { to.Offset, to.DB = f.end, f.db })
	if failure, ok := errors.AsType[*batchError](err); ok && failure.Index < len(commands) {
		failed := commands[failure.Index]
		return &CommandError{Name: string(failed.args[0]), Offset: failed.offset, Reason: failure}
	} else if err != nil {
		return fmt.Errorf("committing the source's stream from offset %d: %w", from, err)
	}
	f.group = nil
	f.link.committed.Store(f.end)
	f.link.acknowledge()
	return nil
}

func isCommand(args [][]byte, name string) bool { return strings.EqualFold(string(args[0]), name) }
