package importer

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// copy replaces the target's data with the source's snapshot. It writes nothing until
// all of that is on disk here and has been checked, and calls received in between.
func (l *live) copy(ctx context.Context, link *link, grant grant, received func()) error {
	if err := l.refuseLoop(ctx, grant.id); err != nil {
		return err
	}
	if _, err := l.clearing(ctx, grant.id); err != nil { // before the long download
		return err
	}
	l.noticef("Copying %s in full, as of offset %d.", l.source.Address, grant.offset)
	file, err := os.CreateTemp("", "holdfast-import-*.rdb")
	if err != nil {
		return err
	}
	defer file.Close()
	if err := os.Remove(file.Name()); err != nil { // so that a crash leaves nothing behind
		return err
	}
	s := &snapshot{file: file, progress: l.options.Progress}
	if s.size, err = link.download(file, func(done, total int64) { s.progress("receiving", done, total) }); err != nil {
		return err
	}
	if l.options.Follow {
		received()
	} else {
		link.conn.Close() // or the source would keep its stream for us
	}
	if err := s.feed(ctx, "checking", &encoder{screen: l.screen.quiet()}); err != nil {
		return fmt.Errorf("the source's snapshot: %w; nothing was written", err)
	}
	return l.load(ctx, s, grant)
}

// clearing returns the commands that empty the target, or the reason not to.
func (l *live) clearing(ctx context.Context, id string) (*Batch, error) {
	if err := l.claim.refresh(ctx); err != nil {
		return nil, err
	}
	batch := &Batch{}
	if empty, err := l.claim.target.IsEmpty(ctx); empty || err != nil {
		return batch, err
	}
	if err := l.claim.disposable(id); err != nil && !l.options.Replace {
		return nil, err
	}
	batch.addFlush()
	return batch, nil
}

func (l *live) load(ctx context.Context, s *snapshot, grant grant) error {
	batch, err := l.clearing(ctx, grant.id)
	if err != nil {
		return err
	}
	// A client's write since that decision has marked the bookmark, and fails this.
	if err := l.claim.move(ctx, batch, bookmark.Live{Running: true, ID: grant.id}); err != nil {
		return err
	}
	e := &encoder{screen: l.screen, emit: func(args [][]byte) error {
		if batch.Add(args); batch.Full() {
			return l.claim.advance(ctx, batch, func(*bookmark.Live) {})
		}
		return nil
	}}
	if err = s.feed(ctx, "importing", e); err == nil {
		err = l.claim.advance(ctx, batch, func(to *bookmark.Live) { to.Loaded, to.Offset, to.DB = true, grant.offset, s.streamDB })
	}
	if err != nil {
		return fmt.Errorf("loading the snapshot: %w", err)
	}
	l.noticef("Imported %d keys and %d function libraries.", e.summary.Keys, e.summary.Libraries)
	return nil
}

// A snapshot is the source's RDB file.
type snapshot struct {
	file     io.ReaderAt
	size     int64
	progress func(phase string, done, total int64)
	// streamDB is the database in which the stream begins. feed finds it.
	streamDB int
}

// feed gives the snapshot to an encoder, which must keep the keys that are past their
// deadlines, since the stream may yet prolong them.
func (s *snapshot) feed(ctx context.Context, phase string, e *encoder) error {
	input := &progressReader{Reader: io.NewSectionReader(s.file, 0, s.size), report: func(done int64) { s.progress(phase, done, s.size) }}
	_, err := rdb.ReadWith(input, effect.Interruptible(ctx, e), rdb.Options{
		Reread: s.file,
		Skip:   e.screen.refuse,
		Aux: func(aux rdb.Aux) (err error) {
			if aux.Name == "repl-stream-db" {
				s.streamDB, err = strconv.Atoi(string(aux.Value))
			}
			return err
		},
	})
	return err
}

type progressReader struct {
	io.Reader
	done   int64
	report func(done int64)
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.done += int64(n)
	r.report(r.done)
	return n, err
}
