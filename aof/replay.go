package aof

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// ReplayOptions are the options of Replay. The zero value replays everything.
type ReplayOptions struct {
	// FS is the operating system's if nil.
	FS vfs.FS
	// UntilIndex and UntilTime, in Unix milliseconds, leave out the records after
	// them. Zero leaves out none. Only Holdfast's files say where they stand.
	UntilIndex uint64
	UntilTime  int64
	// Progress, if set, is told often how many bytes of how many have been read.
	Progress func(done, total int64)
	// Skip, if set, is given the error of each key of an RDB file that cannot be taken but
	// can be read past. The replay goes on if it returns nil.
	Skip func(reason error) error
}

// Summary describes what was read.
type Summary struct {
	// Files are the paths of the base and the incr files, in order.
	Files []string
	// Size is their total size in bytes.
	Size int64
	// ClusterID is empty for Redis's files.
	ClusterID string
	// Base is nil unless there is a base of Holdfast's.
	Base *Snapshot
	// Last is the state that was reached, in Holdfast's files.
	Last effect.Position
	// Stopped says that UntilIndex or UntilTime left out some records.
	Stopped bool
	// Keys counts the keys read from an RDB file, and Commands all the commands.
	Keys, Commands int64
	// IgnoredBytes counts those at the end of Redis's files that Redis would ignore too: a
	// torn last write, or whatever follows a dump.
	IgnoredBytes int64
}

// ErrNoPositions reports that UntilIndex or UntilTime was given for Redis's files.
var ErrNoPositions = errors.New("only Holdfast's own files can be replayed up to an index or a time")

// TooEarlyError reports that UntilIndex or UntilTime is before the base, so that the
// state at that point is no longer in the files.
type TooEarlyError struct{ Base Snapshot }

func (e *TooEarlyError) Error() string {
	return fmt.Sprintf("the files hold no state before their base, which is at index %d and time %d",
		e.Base.Index, e.Base.Time)
}

// Replay feeds the data at path to a loader, and changes nothing. The path is an
// appendonlydir or its manifest, Holdfast's or Redis's; a data directory that holds
// one; an AOF in one file, with or without an RDB preamble; or an RDB file.
//
// It stops with a *DamageError at the first thing wrong, but for Summary.IgnoredBytes.
// To know beforehand, Check.
func Replay(path string, into effect.Loader, opts ReplayOptions) (Summary, error) {
	r, _, err := locate(Options{FS: opts.FS}.withDefaults().FS, path)
	if err != nil {
		return Summary{}, err
	}
	if r.lone {
		if header, _, _ := readHeader(r.fs, filepath.Join(r.dir, r.manifest.Base.Name)); header.After > 0 {
			return Summary{}, fmt.Errorf("%s holds only the changes after index %d: give its directory", path, header.After)
		}
	}
	if opts.UntilIndex != 0 || opts.UntilTime != 0 {
		if r.manifest.Cluster == "" {
			return Summary{}, ErrNoPositions
		}
		r.beyond = func(at effect.Position) bool {
			return opts.UntilIndex != 0 && at.Index > opts.UntilIndex || opts.UntilTime != 0 && at.Time > opts.UntilTime
		}
	}
	r.replaying, r.progress, r.skip = true, opts.Progress, opts.Skip
	return r.summarize(into)
}

// summarize reads into a loader, which may be nil.
func (r *reader) summarize(into effect.Loader) (Summary, error) {
	counts := &tally{next: into}
	r.into = counts
	err := r.read()
	summary := Summary{ClusterID: r.cluster, Last: r.last, Stopped: r.stopped, Keys: counts.keys, Commands: counts.commands}
	summary.IgnoredBytes = r.ignored
	for i, file := range r.manifest.Files() {
		summary.Files = append(summary.Files, filepath.Join(r.dir, file.Name))
		summary.Size += r.sizes[i]
	}
	if r.base != nil {
		summary.Base = new(snapshotOf(r.base))
	}
	return summary, err
}

// locate returns a reader of the data at path, and the path of its manifest, if any.
func locate(disk vfs.FS, path string) (r *reader, manifestPath string, err error) {
	if names, err := disk.List(path); err == nil {
		name, err := pickSource(names)
		if err != nil {
			return nil, "", fmt.Errorf("%s: %w", path, err)
		}
		return locate(disk, filepath.Join(path, name))
	}
	file, err := disk.Open(path) // a path that was mistyped is not damage
	if err != nil {
		return nil, "", err
	}
	file.Close()

	r = &reader{fs: disk, dir: filepath.Dir(path)}
	if !strings.HasSuffix(path, manifestSuffix) {
		r.lone, r.manifest.Base.Name = true, filepath.Base(path)
		return r, "", nil
	}
	r.manifest, err = readManifest(disk, path)
	return r, path, err
}

// pickSource chooses among the names in a directory, preferring an AOF to a dump as
// Redis does.
func pickSource(names []string) (string, error) {
	manifests := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return !strings.HasSuffix(name, manifestSuffix) || strings.HasPrefix(name, "temp-")
	})
	if len(manifests) > 1 {
		return "", fmt.Errorf("there are several manifests, so name one: %q", manifests)
	}
	for _, name := range append(manifests, "appendonlydir", "appendonly.aof", "dump.rdb") {
		if slices.Contains(names, name) {
			return name, nil
		}
	}
	return "", fmt.Errorf("no manifest, appendonlydir, appendonly.aof or dump.rdb: %w", fs.ErrNotExist)
}

// tally is a loader that counts, and passes everything on to next unless it is nil.
type tally struct {
	next           effect.Loader
	keys, commands int64
}

func (t *tally) Note(note []byte) error {
	if t.next == nil {
		return nil
	}
	return t.next.Note(note)
}

func (t *tally) Library(source []byte) error {
	if t.next == nil {
		return nil
	}
	return t.next.Library(source)
}

func (t *tally) Key(key dataset.Key) error {
	if t.keys++; t.next == nil {
		return nil
	}
	return t.next.Key(key)
}

func (t *tally) Command(args [][]byte) error {
	if t.commands++; t.next == nil {
		return nil
	}
	return t.next.Command(args)
}

func (t *tally) Reached(at effect.Position) {
	if t.next != nil {
		t.next.Reached(at)
	}
}
