package admin

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Wait is WAIT and WAITAOF.
//
// An acknowledged write is already on a majority's disks, this node's among them.
// So WAIT and WAITAOF have the same answer, and only wait for the other nodes.
type Wait struct {
	AppliedIndex func() uint64
	// Copies returns how many other nodes have the log on disk up to an index. It may be nil.
	Copies func(index uint64) (int, error)
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (w Wait) Handlers() clients.Handlers {
	return clients.Handlers{
		"wait":    w.wait,
		"waitaof": w.waitAOF,
	}
}

// Stragglers are asked after at intervals that double between these.
const (
	firstCopiesPoll = 2 * time.Millisecond
	lastCopiesPoll  = 100 * time.Millisecond
)

func (w Wait) wait(c *clients.Client, args [][]byte) error {
	wanted, err := parse.Int(args[1])
	if err != nil {
		return err
	}
	copies, err := w.awaitCopies(c, wanted, args[2])
	if err == nil {
		c.Out.Count(copies)
	}
	return err
}

func (w Wait) waitAOF(c *clients.Client, args [][]byte) error {
	local, err := parse.Int(args[1])
	if err != nil {
		return err
	}
	if local < 0 || local > 1 {
		return command.Error("ERR value is out of range, value must between 0 and 1")
	}
	wanted, err := parse.Int(args[2])
	if err != nil || wanted < 0 {
		return command.Error("ERR value is out of range, must be positive")
	}
	copies, err := w.awaitCopies(c, wanted, args[3])
	if err == nil {
		c.Out.Array(2)
		c.Out.Count(1)
		c.Out.Count(copies)
	}
	return err
}

// awaitCopies counts the other nodes that hold everything applied here so far.
func (w Wait) awaitCopies(c *clients.Client, wanted int64, timeoutArg []byte) (copies int, err error) {
	timeout, err := parse.Timeout(timeoutArg)
	if err != nil {
		return 0, err
	}
	count := w.Copies
	if count == nil {
		count = func(uint64) (int, error) { return 0, nil }
	}
	index, expired := w.AppliedIndex(), session.After(timeout)
	if copies, err = count(index); err != nil || int64(copies) >= wanted || c.InExec {
		return copies, err
	}
	c.WhileWaiting(func(gone <-chan struct{}, unblocked <-chan error) {
		for poll := firstCopiesPoll; err == nil && int64(copies) < wanted; poll = min(2*poll, lastCopiesPoll) {
			select {
			case <-time.After(poll):
				copies, err = count(index)
			case err = <-unblocked:
				return
			case <-expired:
				return
			case <-gone:
				return
			case <-w.Stopping.Done():
				return
			}
		}
	})
	return copies, err
}
