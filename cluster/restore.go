package cluster

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/backup"
)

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
