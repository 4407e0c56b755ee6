package aof

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// The names in an appendonlydir. All but the lock are Redis's defaults.
const (
	filePrefix     = "appendonly.aof."
	manifestSuffix = ".manifest"
	manifestName   = "appendonly.aof" + manifestSuffix
	lockName       = "holdfast.lock"
)

// maxManifestSize is the largest manifest that is read, in bytes: room for some
// 20,000 files. It keeps a wrong path from being read into memory whole.
const maxManifestSize = 1 << 20

// directory names the files of an appendonlydir, and changes which of them count.
// It is not safe for concurrent use.
type directory struct {
	fs     vfs.FS
	path   string
	logger *slog.Logger

	// manifest is the last one known to be durable.
	manifest format.Manifest
	// unsure is set when a commit failed, so that its manifest may be the one
	// that a restart finds. Nothing may be deleted meanwhile.
	unsure bool
	// reserved holds the names of files that are being filled.
	reserved         map[string]bool
	baseSeq, incrSeq int64 // the last numbers given out
}

func newDirectory(opts Options, manifest format.Manifest) *directory {
	d := &directory{
		fs: opts.FS, path: opts.Dir, logger: opts.Logger,
		manifest: manifest, reserved: map[string]bool{}, baseSeq: manifest.Base.Seq,
	}
	for _, incr := range manifest.Incrs {
		d.incrSeq = incr.Seq
	}
	return d
}

func (d *directory) pathOf(name string) string { return filepath.Join(d.path, name) }

// reserveBase names a new base, and keeps sweep off it until release.
func (d *directory) reserveBase(rdb bool) format.File {
	d.baseSeq++
	if rdb {
		return d.reserve(d.baseSeq, "base.rdb")
	}
	return d.reserve(d.baseSeq, "base.aof")
}

func (d *directory) reserve(seq int64, kind string) format.File {
	file := format.File{Name: fmt.Sprint(filePrefix, seq, ".", kind), Seq: seq}
	d.reserved[file.Name] = true
	return file
}

// createIncr makes an empty incr file, reserved as reserveBase's is.
func (d *directory) createIncr() (*incrFile, error) {
	d.incrSeq++
	name := d.reserve(d.incrSeq, "incr.aof")
	file, err := d.fs.Create(d.pathOf(name.Name))
	if err != nil {
		delete(d.reserved, name.Name)
		return nil, err
	}
	return &incrFile{File: name, handle: file}, nil
}

// release ends the reservation of files, and deletes those that were not committed.
func (d *directory) release(files ...format.File) {
	for _, file := range files {
		delete(d.reserved, file.Name)
	}
	if d.unsure {
		_ = d.commit(d.manifest) // on failure, the next commit settles it
	}
	d.sweep()
}

// commit makes manifest the AOF. The files that it lists must have been synced.
func (d *directory) commit(manifest format.Manifest) error {
	// Their names must reach the disk before the manifest's does.
	if err := d.fs.SyncDir(d.path); err != nil {
		return err
	}
	d.unsure = true
	if err := vfs.WriteFile(d.fs, d.pathOf(manifestName), manifest.Encode()); err != nil {
		return err
	}
	d.manifest, d.unsure = manifest, false
	return nil
}

// withIncr returns the manifest with one more incr file.
func (d *directory) withIncr(incr format.File) format.Manifest {
	manifest := d.manifest
	manifest.Incrs = append(slices.Clip(manifest.Incrs), incr)
	return manifest
}

// sweep deletes the bases, incr files and temporary files that nothing needs.
func (d *directory) sweep() {
	if d.unsure {
		return
	}
	names, err := d.fs.List(d.path)
	for _, name := range names {
		final, temporary := strings.CutSuffix(name, vfs.TempSuffix)
		listed := slices.ContainsFunc(d.manifest.Files(), func(file format.File) bool { return file.Name == name })
		if strings.HasPrefix(name, filePrefix) && (temporary || holdsData(name)) && !listed && !d.reserved[final] {
			err = errors.Join(err, d.fs.Remove(d.pathOf(name)))
		}
	}
	if err != nil {
		d.logger.Warn("cannot delete the AOF's unused files", "error", err)
	}
}

func holdsData(name string) bool {
	return strings.HasSuffix(name, ".aof") || strings.HasSuffix(name, ".rdb")
}

// findManifest reads the manifest of a node's own appendonlydir. A directory that
// holds no AOF gives one with no cluster.
func findManifest(disk vfs.FS, dir string) (format.Manifest, error) {
	names, err := disk.List(dir)
	if err != nil {
		return format.Manifest{}, err
	}
	if slices.Contains(names, manifestName) {
		manifest, err := readManifest(disk, filepath.Join(dir, manifestName))
		if err == nil && manifest.Cluster == "" {
			err = &RedisFilesError{dir}
		}
		return manifest, err
	}
	// A node writes its manifest before any other file, so these are not leftovers.
	for _, name := range names {
		if !holdsData(name) {
			continue
		}
		if header, _, _ := readHeader(disk, filepath.Join(dir, name)); header.Cluster != "" {
			return format.Manifest{}, &DamageError{Path: filepath.Join(dir, manifestName), Reason: reasonMissing}
		}
		err = &RedisFilesError{dir}
	}
	return format.Manifest{}, err
}

func readManifest(disk vfs.FS, path string) (format.Manifest, error) {
	file, size, err := openListed(disk, path)
	if err != nil {
		return format.Manifest{}, err
	}
	defer file.Close()
	if size > maxManifestSize {
		return format.Manifest{}, &DamageError{Path: path, Offset: maxManifestSize, Reason: "too large for a manifest"}
	}
	text := make([]byte, size)
	if _, err := file.ReadAt(text, 0); err != nil {
		return format.Manifest{}, err
	}
	manifest, err := format.ParseManifest(text)
	return manifest, inFile(path, err)
}

const reasonMissing = "the file is missing"

// openListed opens a file that ought to exist, so that its absence is damage.
func openListed(disk vfs.FS, path string) (file vfs.File, size int64, err error) {
	file, err = disk.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, &DamageError{Path: path, Reason: reasonMissing}
	} else if err != nil {
		return nil, 0, err
	}
	if size, err = file.Size(); err != nil {
		file.Close()
		return nil, 0, err
	}
	return file, size, nil
}

// sizeOf returns the size of a file, or 0 if it cannot be opened.
func sizeOf(disk vfs.FS, path string) int64 {
	file, size, err := openListed(disk, path)
	if err == nil {
		file.Close()
	}
	return size
}
