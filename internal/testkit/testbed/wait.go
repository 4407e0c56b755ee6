package testbed

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const pollInterval = 20 * time.Millisecond

// hopeless marks an error that waiting cannot mend.
type hopeless struct{ error }

// Until calls condition until it returns nil. If ctx ends first, the error
// includes the condition's last complaint.
func Until(ctx context.Context, condition func() error) error {
	var last error
	for {
		err := condition()
		if _, final := errors.AsType[hopeless](err); err == nil || final {
			return err
		}
		if ctx.Err() == nil || last == nil {
			last = err // otherwise it only says that ctx has ended
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), last)
		case <-time.After(pollInterval):
		}
	}
}
