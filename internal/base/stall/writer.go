package stall

import (
	"io"
	"sync"
	"time"
)

const (
	// writeWait is the longest that a blocked output holds up its writers.
	writeWait = 100 * time.Millisecond
	// maxBacklog is how many bytes may wait for a blocked output. Later lines are dropped.
	maxBacklog = 1 << 20
)

// Writer is a log's output that never blocks for long. A line is written by the time
// that Write returns, so that a crash loses none, unless the output has stalled.
type Writer struct {
	output  io.Writer
	dropped func(lines int)

	mu      sync.Mutex
	backlog []byte
	lost    int           // lines dropped since the last report
	idle    chan struct{} // closed when the backlog has been written; nil if it has
	since   time.Time     // when idle was made
}

// NewWriter wraps output. dropped is called once output takes lines again, if any were
// lost. It may write to the Writer.
func NewWriter(output io.Writer, dropped func(lines int)) *Writer {
	return &Writer{output: output, dropped: dropped}
}

// Write takes one line. It never fails: there is nowhere to report that.
func (w *Writer) Write(line []byte) (int, error) {
	w.mu.Lock()
	if len(w.backlog) < maxBacklog {
		w.backlog = append(w.backlog, line...)
	} else {
		w.lost++
	}
	if w.idle == nil {
		w.idle, w.since = make(chan struct{}), time.Now()
		go w.drain()
	}
	wait := writeWait - time.Since(w.since)
	w.mu.Unlock()
	w.Flush(wait)
	return len(line), nil
}

// Flush waits, for at most the given time, until every line is written.
func (w *Writer) Flush(wait time.Duration) {
	w.mu.Lock()
	idle := w.idle
	w.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-time.After(wait):
		}
	}
}

func (w *Writer) drain() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.backlog) > 0 {
		lines, lost := w.backlog, w.lost
		w.backlog, w.lost = nil, 0
		w.mu.Unlock()
		_, _ = w.output.Write(lines)
		if lost > 0 {
			w.dropped(lost)
		}
		w.mu.Lock()
	}
	close(w.idle)
	w.idle = nil
}
