package importer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
)

// fileBookmark is shared by all imports of keys, so that a new one stops any other.
const fileBookmark = "import-files"

// ErrNotEmpty is the refusal of a target that holds data.
var ErrNotEmpty = errors.New("the target already holds data")

// Options are those of Files.
type Options struct {
	// Merge allows a target that holds data. The source's keys and libraries replace
	// those of the same names.
	Merge bool
	// Replace empties the target, once the source has been checked.
	Replace bool
	// Skip, if set, is told of each key or command that cannot be taken, which is then no error.
	Skip func(reason error)
	// Progress is told how far each phase has come.
	Progress func(phase string, done, total int64)
}

// Summary describes an import.
type Summary struct {
	Source          aof.Summary
	Keys, Libraries int64
	// Commands counts those of a history that the cluster has replayed on top of the keys.
	Commands int64
	// Expired counts the keys that were left out for being past their deadlines.
	Expired int64
}

// Files imports whatever aof.Replay reads at path.
func Files(ctx context.Context, path string, target *Target, options Options) (Summary, error) {
	f := &fileImport{target: target, options: options}
	source, err := f.prepare(ctx, path)
	if err != nil {
		return Summary{}, fmt.Errorf("%w; nothing was written", err)
	}
	if options.Replace {
		f.batch.addFlush()
	}
	if source.hasHistory {
		return f.sendHistory(ctx, source)
	}
	return f.sendKeys(ctx, source)
}

// fileImport is one run of an import from files.
type fileImport struct {
	target  *Target
	options Options
	screen  screen
	batch   Batch
}

// prepare returns a source that has been checked whole, for a target that may be written.
func (f *fileImport) prepare(ctx context.Context, path string) (*fileSource, error) {
	merging, err := f.checkTarget(ctx) // before the long read
	if err != nil {
		return nil, err
	}
	if f.screen, err = newScreen(ctx, f.target, f.options.Skip); err != nil {
		return nil, err
	}
	source := &fileSource{path: path, progress: f.options.Progress}
	if err := source.check(ctx, f.screen, merging); err != nil {
		return nil, err
	}
	if merging, err = f.checkTarget(ctx); merging && source.hasHistory {
		return nil, errors.New("the target has been written to meanwhile")
	}
	return source, err
}

// checkTarget reports whether the target holds data that is to stay.
func (f *fileImport) checkTarget(ctx context.Context) (merging bool, err error) {
	empty, err := f.target.IsEmpty(ctx)
	switch {
	case err != nil || empty || f.options.Replace:
		return false, err
	case !f.options.Merge:
		return false, ErrNotEmpty
	}
	return true, nil
}

func (f *fileImport) sendKeys(ctx context.Context, source *fileSource) (Summary, error) {
	position, err := f.target.Bookmark(ctx, fileBookmark)
	if err != nil {
		return Summary{}, err
	}
	run, step := rand.Text(), 0
	summary, err := f.send(ctx, source, time.Now().UnixMilli(), func() error {
		from := position
		step++
		position = fmt.Sprint(run, ":", step)
		return f.target.Commit(ctx, &f.batch, fileBookmark, from, position)
	})
	if err != nil {
		err = fmt.Errorf("%w; the target may hold a part of the data, which --merge would replace", err)
	}
	return summary, err
}

// sendHistory has the cluster follow the files as it would a server, since a key that is due
// may be prolonged by a later command. The data counts as written, so that no import of a
// server takes it for its own copy.
func (f *fileImport) sendHistory(ctx context.Context, source *fileSource) (summary Summary, err error) {
	claim := newClaim(f.target)
	stopRenewing := claim.keepRenewing(ctx)
	if err = claim.refresh(ctx); err == nil {
		err = claim.move(ctx, &f.batch, bookmark.Live{Running: true, ID: "files", Marks: bookmark.Marks{Written: true}})
	}
	if err == nil {
		summary, err = f.send(ctx, source, 0, func() error { return claim.advance(ctx, &f.batch, func(*bookmark.Live) {}) })
	}
	stopRenewing()
	if err != nil {
		err = fmt.Errorf("%w; the target may hold a part of the data, which --replace would delete", err)
	}
	return summary, errors.Join(err, claim.release(context.WithoutCancel(ctx)))
}

func (f *fileImport) send(ctx context.Context, source *fileSource, expiredBefore int64, commit func() error) (Summary, error) {
	e := &encoder{screen: f.screen, expiredBefore: expiredBefore, emit: func(args [][]byte) error {
		if f.batch.Add(args); f.batch.Full() {
			return commit()
		}
		return nil
	}}
	err := source.feed(ctx, e)
	if err == nil && !f.batch.Empty() {
		err = commit()
	}
	e.summary.Source = source.summary
	return e.summary, err
}
