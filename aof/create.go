package aof

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Create makes an appendonlydir whose base holds what walk yields, as the given
// snapshot of the given cluster. It fails with fs.ErrExist if the directory holds an
// AOF already.
//
// The manifest comes last, so a crash leaves a directory that either is whole, or is
// empty, or that Open refuses.
func Create(ctx context.Context, opts Options, clusterID string, at Snapshot, walk dataset.Walk) error {
	opts = opts.withDefaults()
	if err := checkClusterID(clusterID); err != nil {
		return err
	}
	lock, err := lockDir(opts)
	if err != nil {
		return err
	}
	defer lock.Close()
	existing, err := findManifest(opts.FS, opts.Dir)
	if err != nil {
		return err
	}
	if len(existing.Files()) > 0 {
		return fmt.Errorf("%s holds an AOF: %w", opts.Dir, fs.ErrExist)
	}

	dir := newDirectory(opts, existing)
	base := dir.reserveBase(opts.Settings.RDBBase)
	if _, err := writeBase(ctx, opts.FS, dir.pathOf(base.Name), at.header(clusterID), opts.Settings.RDBBase, walk); err != nil {
		return err
	}
	return dir.commit(format.Manifest{Cluster: clusterID, Base: base})
}
