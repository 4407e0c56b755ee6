package logstore

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/raft"
	"github.com/hashicorp/raft-wal/types"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// defaultSegmentBytes is small enough for a small disk, since space is reserved and
// freed a segment at a time, and large enough that rotations are rare.
const defaultSegmentBytes = 8 << 20

// Options configure Open. Dir and Fatal are required.
type Options struct {
	// FS holds everything but raft.db, which bbolt must map. The default is vfs.OS.
	FS  vfs.FS
	Dir string
	// Kind applies to a new directory; an existing one keeps its own. The default is WAL.
	Kind   Kind
	Logger *slog.Logger
	// Base is the position of the AOF's base, or zero if it has none.
	Base Mark
	// Fatal is called once, on any goroutine, when the store meets damage or a
	// failing disk after Open. It must not call the store. If it returns, the
	// call that met the failure and all later changes return the error.
	Fatal func(error)
	// OnSync, if set, is told how long each append took to become durable.
	OnSync func(time.Duration)
	// SegmentBytes is the size of a new segment of a WAL. The default is 8 MiB.
	SegmentBytes int
}

// Open opens or creates the store in opts.Dir, and verifies all of it. Its error
// may be a *DamageError, ErrFormat or vfs.ErrLocked.
func Open(opts Options) (*Store, error) {
	opts.FS = cmp.Or[vfs.FS](opts.FS, vfs.OS{})
	opts.Kind = cmp.Or(opts.Kind, WAL)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	opts.SegmentBytes = cmp.Or(opts.SegmentBytes, defaultSegmentBytes)
	if !opts.Kind.known() {
		return nil, fmt.Errorf("unknown Raft log store %q: want %q or %q", opts.Kind, WAL, BoltDB)
	}
	if opts.Dir == "" || opts.Fatal == nil {
		return nil, errors.New("logstore: Dir and Fatal are required")
	}

	s := &Store{base: opts.Base}
	s.files.disk = newDisk(opts.Logger, opts.OnSync)
	err := s.files.open(opts, s.recovered)
	if err == nil {
		err = s.reconcileWithBase()
	}
	if err != nil {
		return nil, errors.Join(err, s.files.close())
	}
	s.files.disk.fatal = opts.Fatal
	s.queue = startQueue(s.files.append)
	return s, nil
}

// recovered takes note of an entry found by Open.
func (s *Store) recovered(entry *raft.Log) {
	s.extent.add(entry)
	if entry.Type == raft.LogConfiguration && entry.Index > s.base.Index {
		s.configurations = append(s.configurations, entry)
	}
}

func (f *files) open(opts Options, visit func(*raft.Log)) error {
	if err := opts.FS.MkdirAll(opts.Dir); err != nil {
		return err
	}
	lock, err := opts.FS.Lock(filepath.Join(opts.Dir, lockFile))
	if err != nil {
		return err
	}
	f.closers = append(f.closers, lock)
	if f.format, err = loadFormat(opts, f.disk); err != nil {
		return err
	}
	if f.format.Kind != opts.Kind {
		opts.Logger.Info("the data directory keeps the Raft log store that it was created with", "store", f.format.Kind)
	}

	db, err := openBolt(filepath.Join(opts.Dir, boltFile), f.disk, f.format.Kind)
	if err != nil {
		return err
	}
	f.closers = append(f.closers, db)
	if f.stable, err = loadStable(db); err != nil {
		return err
	}
	if f.format.Kind == BoltDB {
		f.log, f.logPath = db, db.path
		return db.scan(f.format.Salt, visit)
	}

	folder := &walFolder{fs: opts.FS, dir: filepath.Join(opts.Dir, walDir), disk: f.disk}
	log, err := folder.open(opts.SegmentBytes, f.format.Salt, visit)
	if err != nil {
		return err
	}
	f.log, f.logPath, f.closers = log, folder.dir, append(f.closers, log)
	return nil
}

// loadFormat reads the format file, first setting up the directory if it is new.
func loadFormat(opts Options, d *disk) (format, error) {
	names, err := opts.FS.List(opts.Dir)
	if err != nil {
		return format{}, err
	}
	if !slices.Contains(names, formatFile) {
		if err := initialize(opts, d); err != nil {
			return format{}, err
		}
	}
	// A killed process may have left the format's name unsynced.
	if err := opts.FS.SyncDir(opts.Dir); err != nil {
		return format{}, err
	}
	return readFormat(opts.FS, filepath.Join(opts.Dir, formatFile))
}

// initialize writes the format file last, so that wherever it is found the other
// files must exist.
func initialize(opts Options, d *disk) error {
	formatPath := filepath.Join(opts.Dir, formatFile)
	if used, err := holdsData(opts, d); err != nil {
		return err
	} else if used {
		return missing(formatPath)
	}
	if err := createBolt(filepath.Join(opts.Dir, boltFile), d); err != nil {
		return err
	}
	if opts.Kind == WAL {
		dir := filepath.Join(opts.Dir, walDir)
		if err := opts.FS.MkdirAll(dir); err != nil {
			return err
		}
		if err := writeRecord(opts.FS, filepath.Join(dir, segmentsFile), types.PersistentState{}); err != nil {
			return err
		}
	}
	return writeRecord(opts.FS, formatPath, format{Version: formatVersion, Kind: opts.Kind, Salt: stamper(rand.Uint32())})
}

// holdsData tells a directory that lost its format file from one whose creation crashed.
func holdsData(opts Options, d *disk) (bool, error) {
	names, err := opts.FS.List(filepath.Join(opts.Dir, walDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if slices.ContainsFunc(names, isSegment) {
		return true, nil
	}
	path := filepath.Join(opts.Dir, boltFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	db, err := openBolt(path, d, opts.Kind)
	if err != nil {
		return false, err
	}
	defer db.Close()
	stable, err := loadStable(db)
	if err != nil {
		return false, err
	}
	last, err := db.store.LastIndex()
	return len(stable.values) > 0 || last > 0, err
}
