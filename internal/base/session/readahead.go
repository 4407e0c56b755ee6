package session

import (
	"errors"
	"os"
	"time"
)

// WhileReadingAhead calls wait with a channel that is closed if the client goes, and
// then sets Closing. To learn that, it reads on, which overwrites the present command's
// arguments. A client that sends more than limit bytes meanwhile counts as gone.
func (s *Session) WhileReadingAhead(limit func() int64, wait func(gone <-chan struct{})) {
	gone, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		if err := s.readAhead(limit); !errors.Is(err, os.ErrDeadlineExceeded) {
			close(gone)
		}
	}()
	wait(gone)
	s.Conn.Interrupt()
	<-stopped
	s.Conn.resume()
	select {
	case <-gone:
		s.Closing = true
	default:
	}
	s.LastActive = time.Now()
}

var errInputOverflow = errors.New("closing a blocked client that passed client-query-buffer-limit")

// readAhead buffers the client's next commands until reading fails.
func (s *Session) readAhead(limit func() int64) error {
	for int64(s.Input.Buffered()) <= limit() {
		if _, err := s.Fill(); err != nil {
			return err
		}
	}
	s.counters.InputOverflows.Add(1)
	s.log.Warn(errInputOverflow.Error(), "client", s.Conn.Remote)
	return errInputOverflow
}

// After is time.After, but a timeout of 0 never comes.
func After(timeout time.Duration) <-chan time.Time {
	if timeout == 0 {
		return nil
	}
	return time.After(timeout)
}
