package replication

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// keepAliveInterval is how often a replica that waits for a spooled snapshot gets
// the empty line that keeps it from timing out.
const keepAliveInterval = time.Second

// A View is a frozen state of the Machine.
type View interface {
	Position() effect.Position
	Walk(dataset.Visitor) error
	Release()
}

// Snapshot is the RDB file of a full sync.
type Snapshot struct {
	View  View
	ID    string
	Hello Hello
	// SpoolDir takes the file for a while, if the replica needs its length first.
	SpoolDir string
}

// Send writes the snapshot as replicas expect it, and uses up the view.
func (s Snapshot) Send(w io.Writer) error {
	defer s.View.Release()
	if s.Hello.ReadsMark {
		return s.sendMarked(w)
	}
	return s.sendSized(w)
}

func (s Snapshot) sendMarked(w io.Writer) error {
	var random [20]byte
	rand.Read(random[:])
	mark := hex.EncodeToString(random[:])
	if _, err := fmt.Fprintf(w, "$EOF:%s\r\n", mark); err != nil {
		return err
	}
	if err := s.write(context.Background(), w); err != nil {
		return err
	}
	_, err := io.WriteString(w, mark)
	return err
}

func (s Snapshot) sendSized(w io.Writer) error {
	file, err := os.CreateTemp(s.SpoolDir, "sync-*.rdb")
	if err != nil {
		return err
	}
	defer file.Close()
	if err := os.Remove(file.Name()); err != nil { // so that a crash leaves nothing behind
		return err
	}
	if err := s.spool(file, w); err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "$%d\r\n", size); err != nil {
		return err
	}
	_, err = io.Copy(w, io.NewSectionReader(file, 0, size))
	return err
}

// spool writes the file while the replica waits, and gives up if that has gone.
func (s Snapshot) spool(file, replica io.Writer) error {
	var reassuring sync.WaitGroup
	defer reassuring.Wait()
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	reassuring.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(keepAliveInterval):
				if _, err := io.WriteString(replica, "\n"); err != nil {
					cancel(err)
				}
			}
		}
	})
	return s.write(ctx, file)
}

func (s Snapshot) write(ctx context.Context, w io.Writer) error {
	position := s.View.Position()
	aux := []rdb.Aux{
		// The stream that follows does not begin with a SELECT, since it is the same for all.
		{Name: "repl-stream-db", Value: []byte(strconv.Itoa(position.DB))},
		{Name: "repl-id", Value: []byte(s.ID)},
		{Name: "repl-offset", Value: strconv.AppendInt(nil, position.Offset, 10)},
	}
	return rdb.Write(w, aux, func(to dataset.Visitor) error {
		return s.View.Walk(filter{Visitor: to, ctx: ctx, hello: s.Hello})
	})
}

// filter leaves out what the replica does not want, and ends the walk with its context.
type filter struct {
	dataset.Visitor
	ctx   context.Context
	hello Hello
}

func (f filter) ExpectFieldDeadlines() { dataset.AnnounceFieldDeadlines(f.Visitor) }

func (f filter) Library(source []byte) error {
	if f.hello.WithoutLibraries {
		return nil
	}
	return f.Visitor.Library(source)
}

func (f filter) Key(key dataset.Key) error {
	if f.hello.WithoutKeys || f.ctx.Err() != nil {
		return context.Cause(f.ctx)
	}
	return f.Visitor.Key(key)
}
