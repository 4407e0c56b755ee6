package aof

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// What a load cuts is kept only as evidence, since the Raft log has the data. So that
// a crash loop cannot fill the disk, only the first maxKeptBytes of the last
// maxKeptCuts cuts stay.
const (
	maxKeptBytes = 1 << 20
	maxKeptCuts  = 4
	keptPattern  = "damaged.%d.cut"
)

// cut is how to shorten an AOF to its valid part.
type cut struct {
	fs  vfs.FS
	dir string
	// from is the damaged file and those after it. The first is valid up to offset.
	from   []format.File
	offset int64
	// manifest is what is left.
	manifest format.Manifest
}

func (r *reader) planCut(damage *DamageError) cut {
	c := cut{fs: r.fs, dir: r.dir, from: r.manifest.Files()[r.at:], offset: damage.Offset, manifest: r.manifest}
	dropped := len(c.from) - 1
	if missing := r.sizes[r.at] == 0; missing && !r.inBase() {
		dropped++
	}
	c.manifest.Incrs = c.manifest.Incrs[:len(c.manifest.Incrs)-dropped]
	return c
}

// keep copies up to limit of the bytes that the cut drops into a file, end to end.
func (c cut) keep(path string, limit int64) error {
	return vfs.Replace(c.fs, path, func(kept vfs.File) error {
		w := &vfs.PacedWriter{File: kept}
		return c.eachDropped(func(dropped *io.SectionReader) error {
			_, err := io.Copy(w, io.LimitReader(dropped, limit-w.Size))
			return err
		})
	})
}

// eachDropped visits the dropped part of each file that exists.
func (c cut) eachDropped(visit func(*io.SectionReader) error) error {
	for i, name := range c.from {
		file, size, err := openListed(c.fs, filepath.Join(c.dir, name.Name))
		if _, missing := errors.AsType[*DamageError](err); missing {
			continue
		} else if err != nil {
			return err
		}
		var offset int64
		if i == 0 {
			offset = c.offset
		}
		if err := errors.Join(visit(io.NewSectionReader(file, offset, size-offset)), file.Close()); err != nil {
			return err
		}
	}
	return nil
}

// truncate shortens the damaged file, if the manifest still lists it. Commit the
// manifest first, or a crash would leave a gap before the later files.
func (c cut) truncate() error {
	if !slices.Contains(c.manifest.Files(), c.from[0]) {
		return nil
	}
	file, err := c.fs.OpenWritable(filepath.Join(c.dir, c.from[0].Name))
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.Truncate(c.offset); err != nil {
		return err
	}
	return file.Sync()
}

// cutDamage shortens the AOF to the part that r has read. The caller holds filesMu.
func (l *Log) cutDamage(r *reader, damage *DamageError) error {
	c := r.planCut(damage)
	kept, err := l.nextKeptPath()
	if err = cmp.Or(err, c.keep(kept, maxKeptBytes)); err != nil {
		kept = "nowhere: " + err.Error()
	}
	l.opts.Logger.Warn("cutting a damaged AOF; the Raft log will supply the rest",
		"file", damage.Path, "offset", damage.Offset, "reason", damage.Reason, "index", r.last.Index, "kept", kept)

	if len(c.manifest.Incrs) < len(l.dir.manifest.Incrs) {
		if err := l.dir.commit(c.manifest); err != nil {
			return err
		}
		l.dir.sweep()
	}
	return c.truncate()
}

// nextKeptPath names a file for cut bytes, and deletes the oldest to make room.
func (l *Log) nextKeptPath() (string, error) {
	names, err := l.opts.FS.List(l.opts.Dir)
	var numbers []int
	for _, name := range names {
		var n int
		if _, err := fmt.Sscanf(name, keptPattern, &n); err == nil && name == fmt.Sprintf(keptPattern, n) {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	for _, n := range numbers[:max(len(numbers)-maxKeptCuts+1, 0)] {
		err = errors.Join(err, l.opts.FS.Remove(l.dir.pathOf(fmt.Sprintf(keptPattern, n))))
	}
	return l.dir.pathOf(fmt.Sprintf(keptPattern, slices.Max(append(numbers, 0))+1)), err
}
