package importer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
)

// ErrContended says that the bookmark is not where this import expected it.
var ErrContended = errors.New("another import is writing to this cluster")

// errLapsed says that the cluster has ended this run's hold on expiry. A new link may resume.
var errLapsed = linkError{errors.New("the cluster heard nothing from this import for too long, and let keys expire")}

// renewalInterval lets several renewals fail before the hold lapses.
const renewalInterval = bookmark.Lease / 6

// A claim is this run's hold on the live bookmark. Every write goes through it.
type claim struct {
	target *Target
	owner  string
	// text is the position as last seen, and Live is what it says, if it can be read.
	text string
	bookmark.Live
	// taken says that the bookmark has been ours, and attempted that it may have been.
	taken, attempted bool
}

// A batchError is a batch that ran only in part.
type batchError struct{ bookmark.Failure }

func (e *batchError) Error() string { return e.Reason }

func newClaim(target *Target) *claim { return &claim{target: target, owner: rand.Text()} }

func (c *claim) see(position string) {
	c.text = position
	if c.Live, _ = bookmark.ParseLive(position); c.Owner == bookmark.Lapsed(c.owner) {
		c.Owner = c.owner
	}
}

// keepRenewing keeps the hold from lapsing while the import has nothing to commit.
func (c *claim) keepRenewing(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	target := c.target.another()
	var renewer sync.WaitGroup
	renewer.Go(func() {
		defer target.Close()
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(renewalInterval):
				renew(ctx, target, c.owner)
			}
		}
	})
	return func() { cancel(); renewer.Wait() }
}

// renew moves the bookmark to where it is. If that fails, the next commit finds out what came of it.
func renew(ctx context.Context, target *Target, owner string) {
	position, _ := target.Bookmark(ctx, bookmark.LiveName)
	if live, _ := bookmark.ParseLive(position); live.Owner == owner && live.Running {
		_ = target.Commit(ctx, &Batch{}, bookmark.LiveName, position, position)
	}
}

// refresh reads the bookmark, and fails if another import has taken it from us.
func (c *claim) refresh(ctx context.Context) error {
	position, err := c.target.Bookmark(ctx, bookmark.LiveName)
	if err != nil {
		return err
	}
	if c.see(position); c.taken && c.Owner != c.owner {
		return ErrContended
	}
	return nil
}

// move commits a batch and a new position, if the bookmark is exactly as last seen.
func (c *claim) move(ctx context.Context, batch *Batch, to bookmark.Live) error {
	to.Owner, to.Step, c.attempted = c.owner, c.Step+1, true
	err := c.target.Commit(ctx, batch, bookmark.LiveName, c.text, to.String())
	elsewhere, isElsewhere := errors.AsType[*BookmarkError](err)
	switch {
	case err == nil:
		c.see(to.String())
	case !isElsewhere:
		return err
	default:
		if failure, failed := bookmark.ParseFailure(elsewhere.Position); failed {
			return &batchError{failure}
		}
		if c.see(elsewhere.Position); c.Owner != to.Owner || c.Step != to.Step {
			return ErrContended
		}
		batch.clear() // an earlier send applied, and the machine has since added a mark
	}
	c.taken = true
	return nil
}

// advance is move for a bookmark that is ours, whose marks it carries along.
func (c *claim) advance(ctx context.Context, batch *Batch, change func(*bookmark.Live)) error {
	for c.Running {
		before, to := c.Live, c.Live
		change(&to)
		err := c.move(ctx, batch, to)
		if !errors.Is(err, ErrContended) || c.Owner != c.owner || c.Live == before {
			return err
		}
	}
	return errLapsed
}

// release lets keys expire again. A commit that was interrupted may still land,
// either before this or not at all.
func (c *claim) release(ctx context.Context) error {
	if !c.attempted {
		return nil
	}
	c.taken = false
	err := c.refresh(ctx)
	for err == nil && c.Owner == c.owner && c.Running {
		err = c.advance(ctx, &Batch{}, func(to *bookmark.Live) { to.Running = false })
	}
	if err != nil && !errors.Is(err, ErrContended) && !errors.Is(err, errLapsed) {
		return fmt.Errorf("the cluster may still hold expired keys back for this import: %w", err)
	}
	return nil
}

// resumable reports whether the source's stream may go on from the bookmark. A
// client's write after a stop means that the cluster has been cut over to.
func (c *claim) resumable() bool { return c.Loaded && !c.Expired && (c.Running || !c.Written) }

// disposable returns nil if the cluster holds only an earlier copy of the stream id.
func (c *claim) disposable(id string) error {
	switch failure, failed := bookmark.ParseFailure(c.text); {
	case failed:
		return fmt.Errorf("%w: an earlier import failed at %s", ErrNeedsReplace, failure.Reason)
	case c.Owner == "":
		return fmt.Errorf("%w: it holds data", ErrNeedsReplace)
	case c.Written:
		return fmt.Errorf("%w: clients have written to it since the last one", ErrNeedsReplace)
	case c.Loaded && c.ID != id:
		return fmt.Errorf("%w: it holds a copy of another server, or of this one before it restarted, perhaps without its data", ErrNeedsReplace)
	}
	return nil
}
