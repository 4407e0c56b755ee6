package logstore

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/stall"
)

// spaceRetryInterval is how often a write tries again on a full disk.
const spaceRetryInterval = 100 * time.Millisecond

// disk runs every write, underneath the libraries. It times them, repeats them
// while there is no space, and after a real failure allows no more: what a failed
// fsync left on the disk is unknown until the next Open.
type disk struct {
	logger  *slog.Logger
	onSync  func(time.Duration)
	calls   stall.Timer // the reads too
	stopped chan struct{}
	stop    func() // ends the waits for space, now and later

	fatal    func(error) // nil during Open, which returns its errors and never waits
	reported sync.Once

	mu      sync.Mutex
	failure error
}

func newDisk(logger *slog.Logger, onSync func(time.Duration)) *disk {
	d := &disk{logger: logger, onSync: onSync, stopped: make(chan struct{})}
	d.stop = sync.OnceFunc(func() { close(d.stopped) })
	return d
}

// write runs op, which must be safe to repeat from its beginning.
func (d *disk) write(op func() error) error {
	err := d.err()
	if err != nil {
		return err
	}
	defer d.calls.End(d.calls.Begin())
	if err = op(); d.fatal != nil && isFull(err) {
		err = d.awaitSpace(op, err)
	}
	return d.fail(err)
}

func (d *disk) awaitSpace(op func() error, err error) error {
	d.logger.Error("the disk is full; the Raft log is waiting for space", "error", err)
	retry := time.NewTicker(spaceRetryInterval)
	defer retry.Stop()
	for isFull(err) {
		select {
		case <-retry.C:
			err = op()
		case <-d.stopped:
			return fmt.Errorf("%w: %w", ErrClosed, err)
		}
	}
	if err == nil {
		d.logger.Info("the Raft log has space again")
	}
	return err
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// fail records err, if it is the first, and returns it. All but ErrClosed are fatal.
func (d *disk) fail(err error) error {
	if err == nil {
		return nil
	}
	d.mu.Lock()
	d.failure = cmp.Or(d.failure, err)
	d.mu.Unlock()
	if !errors.Is(err, ErrClosed) {
		d.report(err)
	}
	return err
}

// report calls Fatal, the first time.
func (d *disk) report(err error) {
	if d.fatal != nil {
		d.reported.Do(func() { d.fatal(err) })
	}
}

func (d *disk) err() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.failure
}

// timeSync runs the step that makes an append durable, and reports how long it took.
func (d *disk) timeSync(sync func() error) error {
	began := time.Now()
	err := sync()
	if err == nil && d.onSync != nil {
		d.onSync(time.Since(began))
	}
	return err
}
