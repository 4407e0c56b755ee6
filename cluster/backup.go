package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/backup"
	"github.com/holdfast-kv/holdfast/internal/vfs"
)

// OpenBackup returns this node's AOF, once it holds every write that was acknowledged
// before the call. If nothing is being appended, that takes a rewrite.
func (n *Node) OpenBackup(ctx context.Context) (*aof.Backup, error) {
	if _, err := n.reader.barrier(); err != nil {
		return nil, err
	}
	storage, rewriter, needed := n.storage.Load(), n.rewriter.Load(), n.machine.Position().Index
	if rewriter == nil {
		return nil, ErrClusterDown
	}
	for asked := false; ; {
		idle := !rewriter.running.Load()
		base, _ := storage.aof.Base()
		files, err := storage.aof.OpenBackup()
		if err != nil {
			return nil, fmt.Errorf("ERR opening the AOF: %w", err)
		}
		if !files.Behind || base.Index >= needed {
			return files, nil
		}
		files.Close()
		if err := storage.aof.Stats().RewriteError; asked && idle && err != nil {
			return nil, fmt.Errorf("ERR the backup needs a rewrite, which failed: %w", err)
		}
		if idle {
			asked = rewriter.request() == nil
		}
		if !sleep(ctx, rewriteCheck) {
			return nil, errStopping
		}
	}
}

// Restore makes a data directory that holds no data into that of a new cluster of one,
// with whatever aof.Replay reads at source.
func Restore(ctx context.Context, options Options, source string, replay aof.ReplayOptions) (aof.Summary, error) {
	options = options.withDefaults()
	settings := options.Config.Current()
	lock, err := lockDirectory(options.FS, settings)
	if err != nil {
		return aof.Summary{}, err
	}
	defer lock.Close()
	for _, name := range dataNames(settings) {
		if path := filepath.Join(settings.Dir, name); holdsData(options.FS, path) {
			return aof.Summary{}, fmt.Errorf("%s holds data; restore into a new directory", path)
		}
	}
	replay.FS = options.FS
	machine, summary, err := backup.Load(ctx, source, replay)
	if err == nil {
		_, err = found(ctx, options, machine)
	}
	return summary, err
}

// holdsData reports whether path is anything but missing, or a folder with only a lock.
func holdsData(disk vfs.FS, path string) bool {
	if names, err := disk.List(path); err == nil {
		return slices.ContainsFunc(names, func(name string) bool { return name != lockFile })
	}
	file, err := disk.Open(path)
	if err == nil {
		file.Close()
	}
	return !errors.Is(err, fs.ErrNotExist)
}
