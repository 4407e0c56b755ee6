package server

import (
	"errors"
	"os"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/blocking"
)

const errUnblockedByShutdown command.Error = "UNBLOCKED this node is shutting down"

// block sends the replies so far, and then answers the command that must wait.
func (s *session) block(waiter *blocking.Waiter, timeout time.Duration, timeoutReply []byte, hidden bool) {
	s.whileBlocked(func(gone <-chan struct{}) {
		var reason error
		select {
		case <-waiter.Done():
			return
		case <-after(timeout):
		case <-gone:
		case <-s.server.stopping.Done():
		}
		if s.server.stopping.Err() != nil {
			reason = errUnblockedByShutdown
		}
		s.server.waiters.Cancel(s.id, reason)
		<-waiter.Done()
	})
	s.out.Discard = hidden
	switch reply, err := waiter.Result(); {
	case err != nil:
		s.fail(err)
	case reply != nil:
		s.out.Raw(reply)
	case !s.closing:
		s.out.Raw(timeoutReply)
	}
}

// after is time.After, but a timeout of 0 never comes.
func after(timeout time.Duration) <-chan time.Time {
	if timeout == 0 {
		return nil
	}
	return time.After(timeout)
}

// whileBlocked flushes and calls wait, with a channel that is closed if the client
// goes. To learn that it reads on, which overwrites the present command's arguments.
func (s *session) whileBlocked(wait func(gone <-chan struct{})) {
	s.blocked, s.hasBlocked = true, true
	s.flush()
	gone, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		if err := s.readAhead(); !errors.Is(err, os.ErrDeadlineExceeded) {
			close(gone)
		}
	}()
	wait(gone)
	s.link.interrupt()
	<-stopped
	s.link.resume()
	select {
	case <-gone:
		s.closing = true
	default:
	}
	s.blocked, s.lastActive, s.refresh = false, time.Now(), refresh{}
}

var errInputOverflow = errors.New("closing a blocked client that passed client-query-buffer-limit")

// readAhead buffers the client's next commands until reading fails.
func (s *session) readAhead() error {
	for int64(s.input.Buffered()) <= s.server.config().ClientQueryBufferLimit {
		n, err := s.input.Fill(s.link.conn)
		s.server.stats.BytesIn.Add(int64(n))
		if err != nil {
			return err
		}
	}
	s.server.stats.InputOverflows.Add(1)
	s.server.options.Logger.Warn(errInputOverflow.Error(), "client", s.link.remote)
	return errInputOverflow
}

func clientUnblock(s *session, args [][]byte) error {
	if len(args) > 4 {
		return misuse(args)
	}
	var reason error
	if len(args) == 4 && is(args[3], "error") {
		reason = command.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	} else if len(args) == 4 && !is(args[3], "timeout") {
		return command.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := parseInt(args[2])
	if err != nil {
		return err
	}
	target := s.server.clients.find(uint64(id))
	s.out.Flag(s.server.waiters.Cancel(uint64(id), reason) || target != nil && target.endWait(reason))
	return nil
}
