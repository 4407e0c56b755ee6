package aof

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"syscall"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// reader feeds the files of an AOF, Holdfast's or Redis's, to a loader. It is the one
// judge of what is valid: loading, checking, importing and receiving all use it.
type reader struct {
	fs       vfs.FS
	dir      string
	manifest format.Manifest
	// lone is set for one file read without its manifest, which may be of any kind.
	lone bool
	into effect.Loader
	// beyond, if set, picks the record before which reading ends.
	beyond   func(effect.Position) bool
	progress func(done, total int64)
	// replaying is set for Replay, which forgives in Redis's files what Redis does, and
	// holds no large collection whole.
	replaying bool
	skip      func(reason error) error

	sizes   []int64 // of the manifest's files
	at      int     // the file being read, where any error was met
	inRDB   bool    // and it was met before the end of an RDB file
	cluster string
	base    *format.Base
	last    effect.Position
	ignored int64              // the bytes at the end that were forgiven
	stopped bool               // by beyond
	resume  format.IncrEncoder // goes on from where reading ended
}

// read returns a *DamageError at the first thing wrong. All before it has been
// applied, and no part of the record that it is in.
func (r *reader) read() error {
	files := r.manifest.Files()
	r.cluster = r.manifest.Cluster
	var done, total int64
	for _, file := range files {
		size := sizeOf(r.fs, filepath.Join(r.dir, file.Name))
		r.sizes, total = append(r.sizes, size), total+size
	}
	for i, file := range files {
		r.at = i
		path := filepath.Join(r.dir, file.Name)
		err := r.readFile(path, func(offset int64) {
			if r.progress != nil {
				r.progress(done+offset, total)
			}
		})
		if damage, ok := errors.AsType[*format.Damage](err); ok && r.forgives(damage) {
			r.ignored, err = r.sizes[i]-damage.Offset, nil
		}
		if err != nil || r.stopped {
			return inFile(path, err)
		}
		done += r.sizes[i]
	}
	return nil
}

// forgives reports whether damage is the torn last write of a history of Redis's, which
// Redis itself leaves out as it loads.
func (r *reader) forgives(damage *format.Damage) bool {
	return r.replaying && r.cluster == "" && r.at == len(r.sizes)-1 && damage.IsTorn() && r.cuttable(damage.Offset)
}

// inBase reports whether the file being read is the manifest's base.
func (r *reader) inBase() bool { return r.at == 0 && r.manifest.Base.Name != "" }

func (r *reader) readFile(path string, progress func(offset int64)) error {
	file, size, err := openListed(r.fs, path)
	if err != nil {
		return err
	}
	defer file.Close()
	if size == 0 && !r.inBase() {
		return nil
	}
	dialect, err := format.Sniff(file)
	if err != nil {
		return unreadable(0, err)
	}
	if dialect == format.RDB && r.inBase() {
		return unreadable(0, r.readRDB(path, file, size, progress))
	}
	blocks := format.NewReader(file, 0, size)
	if dialect == format.Sealed || r.manifest.Cluster != "" {
		header, err := blocks.Header()
		if err != nil {
			return unreadable(0, err)
		}
		if err := r.admit(path, header); err != nil {
			return err
		}
	}
	return r.readBlocks(path, blocks, progress)
}

// readRDB reads an RDB file and, if it is the preamble of an AOF, the commands after it.
func (r *reader) readRDB(path string, file vfs.File, size int64, progress func(offset int64)) error {
	r.inRDB = true
	options := rdb.Options{Skip: r.skip}
	if r.replaying {
		options.Reread = file
	}
	header, err := format.ReadHeader(file, size)
	switch ours := r.manifest.Cluster != "" || header.Cluster != ""; {
	case ours && err != nil:
		return err
	case ours:
		if err := r.admit(path, header); err != nil {
			return err
		}
		if err := format.ReadRDBBase(file, size, r.into, options, progress); err != nil {
			return err
		}
		r.into.Reached(r.last)
		progress(size)
		return nil
	}
	end, err := format.ReadRDB(file, size, r.into, options, progress)
	if err != nil {
		return err
	}
	r.inRDB = false
	err = r.readBlocks(path, format.NewReader(file, end, size), progress)
	// Redis reads a dump up to its checksum, and some tools leave padding or a mark there.
	if damage, ok := errors.AsType[*format.Damage](err); ok && damage.Offset == end && r.replaying && r.lone && filepath.Ext(path) == ".rdb" {
		r.ignored, err = size-end, nil
	}
	return err
}

// admit checks that one of Holdfast's files carries on from those before it.
func (r *reader) admit(path string, header format.Header) error {
	if r.cluster == "" {
		r.cluster = header.Cluster
	}
	if err := checkHeader(path, header, r.cluster, r.inBase() && (!r.lone || header.Base != nil)); err != nil {
		return err
	}
	switch {
	case header.Base != nil:
		r.base, r.last = header.Base, header.Base.Position()
		if r.beyond != nil && r.beyond(r.last) {
			return &TooEarlyError{Base: snapshotOf(r.base)}
		}
	case r.lone:
		r.last.Index = header.After
	case header.After > r.last.Index:
		return &format.Damage{Reason: fmt.Sprintf(
			"it carries on from index %d, but the files before it end at %d", header.After, r.last.Index)}
	}
	return nil
}

func (r *reader) readBlocks(path string, blocks *format.Reader, progress func(offset int64)) error {
	for {
		offset := blocks.Offset()
		r.resume = blocks.Resume()
		progress(offset)
		block, err := blocks.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return unreadable(offset, err)
		case block.Seal != format.Entry:
		case block.Position.Index <= r.last.Index:
			return &format.Damage{Offset: offset, Reason: fmt.Sprintf(
				"the record of index %d follows index %d", block.Position.Index, r.last.Index)}
		case r.beyond != nil && r.beyond(block.Position):
			r.stopped = true
			return nil
		}
		if err := block.Apply(r.into); err != nil {
			return fmt.Errorf("replay %s from offset %d: %w", path, offset, err)
		}
		if block.Seal == format.Entry {
			r.last = block.Position
		}
		if block.Seal == format.Entry || block.Seal == format.End {
			r.into.Reached(r.last)
		}
	}
}

// unreadable makes damage of a bad sector. Other errors say nothing about the file.
func unreadable(offset int64, err error) error {
	if errors.Is(err, syscall.EIO) {
		return &format.Damage{Offset: offset, Reason: err.Error()}
	}
	return err
}
