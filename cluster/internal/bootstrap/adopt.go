package bootstrap

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// AdoptRedisFiles keeps a node from starting as if Redis's files were not in its
// directory. A new cluster of one is made from them, and any other node refuses.
func AdoptRedisFiles(options storage.Options) error {
	settings := options.Settings
	isNew, err := isNewNode(options.FS, settings.Dir)
	if err != nil {
		return err
	}
	source := findRedisFiles(options, isNew)
	if source == "" {
		return nil
	}
	if !isNew || len(settings.Join) > 0 {
		return fmt.Errorf("%s holds data from Redis, which only a new cluster of one adopts; move it out of %s, "+
			"start the node, and load it with 'holdfast import'", source, settings.Dir)
	}
	options.Logger.Info("adopting Redis's files", "source", source)
	ctx := context.Background() // a kill at any point is safe
	machine, _, err := loadFiles(ctx, source, aof.ReplayOptions{FS: options.FS})
	if err != nil {
		return fmt.Errorf("adopting Redis's files, which are unchanged: %w", err)
	}
	kept, err := create(ctx, options, machine, func(*identity.State) {})
	if err == nil {
		options.Logger.Info("adopted Redis's files, and kept the originals", "originals", kept)
	}
	return err
}

// isNewNode reports whether a directory has never belonged to a cluster.
func isNewNode(disk vfs.FS, dir string) (bool, error) {
	if !datadir.HoldsData(disk, filepath.Join(dir, datadir.RaftDir, identity.FileName)) {
		return !datadir.HoldsData(disk, filepath.Join(dir, datadir.LogDir)), nil
	}
	self, err := identity.Open(disk, filepath.Join(dir, datadir.RaftDir))
	return err == nil && self.ClusterID() == "", err
}

// findRedisFiles returns the path that Redis would load with these settings, or failing
// that any other of its own, or "". To a new node, any dump counts.
func findRedisFiles(options storage.Options, isNew bool) string {
	disk, settings := options.FS, options.Settings
	var sources []string
	if dir := filepath.Join(settings.Dir, datadir.AOFDir); isNew && datadir.HoldsData(disk, dir) {
		files, err := aof.Open(aof.Options{FS: disk, Dir: dir, Logger: options.Logger})
		if err == nil {
			files.Close()
		}
		if _, isRedis := errors.AsType[*aof.RedisFilesError](err); !isRedis {
			return "" // ours, and for Run to judge
		}
		sources = append(sources, dir)
	}
	if path := filepath.Join(settings.Dir, datadir.SingleAOF); datadir.HoldsData(disk, path) {
		sources = append(sources, path)
	}
	if path := filepath.Join(settings.Dir, settings.DBFilename); datadir.HoldsData(disk, path) && (isNew || !isOurDump(disk, path)) {
		if sources = append(sources, path); !settings.AppendOnly {
			slices.Reverse(sources)
		}
	}
	if len(sources) == 0 {
		return ""
	}
	return sources[0]
}

func isOurDump(disk vfs.FS, path string) bool {
	file, err := disk.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [32]byte
	n, _ := file.ReadAt(start[:], 0) // what cannot be read has no mark
	return bytes.Contains(start[:n], []byte(datadir.DumpMark))
}
