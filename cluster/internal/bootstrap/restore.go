package bootstrap

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Restore makes a data directory that holds no data into that of a new cluster of one,
// with whatever aof.Replay reads at source. Nodes that are given the same, and are started
// with join, form one cluster.
func Restore(ctx context.Context, options storage.Options, source string, replay aof.ReplayOptions) (aof.Summary, error) {
	settings := options.Settings
	lock, err := datadir.Lock(options.FS, settings)
	if err != nil {
		return aof.Summary{}, err
	}
	defer lock.Close()
	for _, name := range datadir.DataNames(settings) {
		if path := filepath.Join(settings.Dir, name); datadir.HoldsData(options.FS, path) {
			return aof.Summary{}, fmt.Errorf("%s holds data; restore into a new directory", path)
		}
	}
	replay.FS = options.FS
	machine, summary, err := loadFiles(ctx, source, replay)
	if err != nil {
		return summary, err
	}
	name, err := fingerprint(options.FS, summary)
	if err == nil {
		_, err = create(ctx, options, machine, func(s *identity.State) { s.Backup, s.Unused = name, true })
	}
	return summary, err
}

// fingerprint names what was restored: these bytes, up to this index.
func fingerprint(disk vfs.FS, summary aof.Summary) (string, error) {
	hash := sha256.New()
	fmt.Fprintln(hash, summary.Last.Index)
	for _, path := range summary.Files {
		file, err := disk.Open(path)
		if err != nil {
			return "", err
		}
		_, err = io.Copy(hash, io.NewSectionReader(file, 0, math.MaxInt64))
		if err := errors.Join(err, file.Close()); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(hash.Sum(nil)[:16]), nil
}

// loadFiles replays whatever aof.Replay reads at path into a new state machine.
func loadFiles(ctx context.Context, path string, options aof.ReplayOptions) (machine *fsm.Machine, summary aof.Summary, err error) {
	machine = fsm.New(fsm.Options{})
	err = machine.Restore(func(into effect.Loader) error {
		// Redis's files tell no time, and it takes a relative one in them as from now.
		into.Reached(effect.Position{Time: time.Now().UnixMilli()})
		summary, err = aof.Replay(path, effect.Interruptible(ctx, into), options)
		return err
	})
	if _, damaged := errors.AsType[*aof.DamageError](err); damaged {
		err = fmt.Errorf("%w; 'holdfast check-aof %s' shows whether a cut would mend it", err, path)
	}
	return machine, summary, err
}
