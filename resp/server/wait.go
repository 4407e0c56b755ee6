package server

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// An acknowledged write is already on a majority's disks, this node's among them.
// So WAIT and WAITAOF have the same answer, and only wait for the other nodes.

// Stragglers are asked after at intervals that double between these.
const (
	firstCopiesPoll = 2 * time.Millisecond
	lastCopiesPoll  = 100 * time.Millisecond
)

func wait(s *session, args [][]byte) error {
	wanted, err := parseInt(args[1])
	if err != nil {
		return err
	}
	copies, err := s.awaitCopies(wanted, args[2])
	if err == nil {
		s.out.Count(copies)
	}
	return err
}

func waitAOF(s *session, args [][]byte) error {
	local, err := parseInt(args[1])
	if err != nil {
		return err
	}
	if local < 0 || local > 1 {
		return command.Error("ERR value is out of range, value must between 0 and 1")
	}
	wanted, err := parseInt(args[2])
	if err != nil || wanted < 0 {
		return command.Error("ERR value is out of range, must be positive")
	}
	copies, err := s.awaitCopies(wanted, args[3])
	if err == nil {
		s.out.Array(2)
		s.out.Count(1)
		s.out.Count(copies)
	}
	return err
}

// awaitCopies counts the other nodes that hold everything applied here so far.
func (s *session) awaitCopies(wanted int64, timeoutArg []byte) (copies int, err error) {
	timeout, err := parseTimeout(timeoutArg)
	if err != nil {
		return 0, err
	}
	count := s.server.options.Copies
	if count == nil {
		count = func(uint64) (int, error) { return 0, nil }
	}
	index, expired := s.server.options.Machine.Position().Index, after(timeout)
	if copies, err = count(index); err != nil || int64(copies) >= wanted || s.transaction.executing {
		return copies, err
	}
	unblocked := make(chan error, 1)
	s.unblockWait.Store(&unblocked)
	s.server.clients.suspended.Add(1)
	defer s.server.clients.suspended.Add(-1)
	s.whileBlocked(func(gone <-chan struct{}) {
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
			case <-s.server.stopping.Done():
				return
			}
		}
	})
	s.unblockWait.Store(nil)
	return copies, err
}

// endWait ends the session's WAIT with reason, or as a timeout if that is nil. It reports
// whether there was one. Any goroutine may call it.
func (s *session) endWait(reason error) bool {
	unblocked := s.unblockWait.Swap(nil)
	if unblocked != nil {
		*unblocked <- reason
	}
	return unblocked != nil
}
