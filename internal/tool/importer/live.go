package importer

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	// redialInterval is the pause before the source is tried again.
	redialInterval = 500 * time.Millisecond
	// maxClaims bounds the tries for a bookmark that keeps moving. The last commit of
	// an importer that has died moves it once; one that is alive does so for ever.
	maxClaims = 3
)

// ErrNeedsReplace is the refusal to delete data that may exist nowhere else.
var ErrNeedsReplace = errors.New("a full copy is needed, which would empty the target first")

// LiveOptions are those of Live.
type LiveOptions struct {
	// Follow applies the source's stream after its snapshot, until the context ends.
	Follow bool
	// Replace lets the first full copy delete whatever the target holds.
	Replace bool
	// Skip, if set, is told of each key or command that cannot be taken, which is then no error.
	Skip func(reason error)
	// Progress is told how far each phase of a full copy has come.
	Progress func(phase string, done, total int64)
	// Notice is told of each turn of events.
	Notice func(text string)
	// Lag is told, about once a second and on another goroutine, of the offset that
	// has committed, and by how many bytes the source is ahead: -1 if it does not say.
	Lag func(offset, behind int64)
}

// Live copies a running Redis as its replica would. An import that follows returns
// nil when ctx ends, and a later one goes on from there if it can.
func Live(ctx context.Context, source Source, target *Target, options LiveOptions) error {
	l := &live{source: source, options: options, claim: newClaim(target)}
	stopRenewing := l.claim.keepRenewing(ctx)
	err := l.run(ctx)
	stopRenewing()
	if ctx.Err() != nil && options.Follow {
		err = nil
		if l.claim.taken && !l.claim.Loaded {
			err = errors.New("stopped with only a part of the snapshot loaded")
		}
	}
	if err = errors.Join(err, l.claim.release(context.WithoutCancel(ctx))); err == nil && l.claim.Owner == l.claim.owner {
		l.noticef("Stopped at offset %d.", l.claim.Offset)
	}
	return err
}

// live is one run of an import from a server.
type live struct {
	source  Source
	options LiveOptions
	claim   *claim
	screen  screen
}

func (l *live) noticef(format string, args ...any) { l.options.Notice(fmt.Sprintf(format, args...)) }

// run tries again only a source that has worked before, so that a wrong address is an error.
func (l *live) run(ctx context.Context) error {
	var complaint string
	for claims := 1; ; {
		step := l.claim.Step
		err := l.attach(ctx)
		_, lostLink := errors.AsType[linkError](err)
		switch {
		case ctx.Err() != nil:
			return err
		case errors.Is(err, ErrContended) && (!l.claim.taken || l.claim.Owner == l.claim.owner) && claims < maxClaims:
			claims++
		case !lostLink || !l.claim.taken:
			return err
		case err.Error() != complaint || l.claim.Step != step:
			complaint = err.Error()
			l.noticef("Trying again: %s.", complaint)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(redialInterval):
		}
	}
}

// attach lasts as long as one link to the source.
func (l *live) attach(ctx context.Context) error {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()

	if err := l.claim.refresh(ctx); err != nil {
		return err
	}
	var err error
	if l.screen, err = newScreen(ctx, l.claim.target, l.options.Skip); err != nil {
		return err
	}
	link, err := l.source.dial(ctx)
	if err != nil {
		return err
	}
	var id string
	if l.options.Follow && l.claim.resumable() {
		id = l.claim.ID
	}
	grant, err := link.psync(id, l.claim.Offset)
	if err != nil {
		return err
	}
	keepAlive := func() { helpers.Go(func() { link.keepAlive(ctx) }) }
	if grant.full {
		err = l.copy(ctx, link, grant, keepAlive)
	} else if err = l.resume(ctx, grant); err == nil {
		keepAlive()
	}
	if err != nil || !l.options.Follow {
		return err
	}
	l.options.Replace = false
	link.committed.Store(l.claim.Offset)
	helpers.Go(func() { l.watchLag(ctx, link) })
	return newFollower(link, l.claim, l.screen).run(ctx)
}

func (l *live) resume(ctx context.Context, grant grant) error {
	to := l.claim.Live
	to.Running, to.ID = true, grant.id
	if err := l.claim.move(ctx, &Batch{}, to); err != nil {
		return err
	}
	l.noticef("Resuming from %s at offset %d.", l.source.Address, grant.offset)
	return nil
}

// refuseLoop fails if the source is the target, or one of its replicas.
func (l *live) refuseLoop(ctx context.Context, id string) error {
	info, err := redis.String(l.claim.target.do(ctx, "INFO", "replication"))
	if strings.Contains(info, "master_replid:"+id) {
		return errors.New("the source is the target itself, or follows it; nothing was written")
	}
	return err
}

func (l *live) watchLag(ctx context.Context, link *link) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(ackInterval):
		}
		ahead, err := l.source.offset(ctx)
		switch offset := link.committed.Load(); {
		case ctx.Err() != nil:
		case err != nil:
			l.options.Lag(offset, -1)
		default:
			l.options.Lag(offset, max(ahead-offset, 0))
		}
	}
}
