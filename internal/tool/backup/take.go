package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Take copies the AOF of the node at the other end of conn into a new directory. That
// appears only once it is whole, verified and durable. progress is told of each piece.
func Take(ctx context.Context, conn redis.Conn, dir string, progress func(file string, done, total int64)) (aof.Summary, error) {
	dir = filepath.Clean(dir)
	if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
		return aof.Summary{}, fmt.Errorf("%s must not exist yet", dir)
	}
	disk, parent := vfs.OS{}, filepath.Dir(dir)
	if err := disk.MkdirAll(parent); err != nil {
		return aof.Summary{}, err
	}
	draft, err := os.MkdirTemp(parent, filepath.Base(dir)+".partial-")
	if err != nil {
		return aof.Summary{}, err
	}
	defer os.RemoveAll(draft)
	if err := download(ctx, conn, draft, progress); err != nil {
		return aof.Summary{}, err
	}
	report, err := aof.Check(disk, draft, false)
	if err != nil {
		return aof.Summary{}, err
	}
	if report.Damage != nil {
		return aof.Summary{}, fmt.Errorf("the copy is not valid: %w; BGREWRITEAOF on that node replaces its files", report.Damage)
	}
	if err := disk.SyncDir(draft); err != nil {
		return aof.Summary{}, err
	}
	if err := disk.Rename(draft, dir); err != nil {
		return aof.Summary{}, err
	}
	return report.Summary, disk.SyncDir(parent)
}

// A piece is one reply to BACKUP. The last has no name.
type piece struct {
	name string
	size int64 // of the whole file
	data []byte
}

func receive(ctx context.Context, conn redis.Conn) (p piece, err error) {
	reply, err := redis.ReceiveContext(conn, ctx)
	if err != nil || reply == "OK" {
		return p, err
	}
	fields, err := redis.Values(reply, nil)
	if err == nil {
		_, err = redis.Scan(fields, &p.name, &p.size, &p.data)
	}
	if err == nil && (!filepath.IsLocal(p.name) || filepath.Base(p.name) != p.name) {
		err = fmt.Errorf("the node sent a file named %q", p.name)
	}
	return p, err
}

func download(ctx context.Context, conn redis.Conn, dir string, progress func(file string, done, total int64)) error {
	if err := errors.Join(conn.Send("BACKUP"), conn.Flush()); err != nil {
		return err
	}
	for {
		first, err := receive(ctx, conn)
		if err != nil || first.name == "" {
			return err
		}
		err = vfs.Replace(vfs.OS{}, filepath.Join(dir, first.name), func(file vfs.File) (err error) {
			var done int64
			for next := first; err == nil; next, err = receive(ctx, conn) {
				if next.name != first.name {
					return fmt.Errorf("the node sent only %d of the %d bytes of %s", done, first.size, first.name)
				}
				_, err = file.WriteAt(next.data, done)
				done += int64(len(next.data))
				if progress(first.name, done, first.size); err != nil || done >= first.size {
					break
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
}
