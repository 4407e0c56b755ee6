package aof

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Report is what Check found.
type Report struct {
	// Summary describes the valid part.
	Summary
	// Damage is the first thing wrong, or nil if all is valid.
	Damage *DamageError
	// Cuttable says whether cutting at the damage leaves a state that once existed.
	// It does not in a manifest, a base or an RDB file.
	Cuttable bool
	// DroppedBytes is the size of all that a cut drops: the rest of the damaged file,
	// and DroppedFiles, which are the later ones.
	DroppedBytes int64
	DroppedFiles []string
	// DroppedCommands is about how many commands start in those bytes.
	DroppedCommands int64
	// Kept is the file that holds those bytes, once they have been cut.
	Kept string
}

// Check verifies the data at any path that Replay takes. Damage is in the report,
// not the error. With fix, it cuts cuttable damage, and keeps the cut bytes in a file
// beside it; that fails with vfs.ErrLocked while a node uses the directory.
func Check(disk vfs.FS, path string, fix bool) (Report, error) {
	var report Report
	r, manifestPath, err := locate(disk, path)
	if errors.As(err, &report.Damage) {
		return report, nil
	} else if err != nil {
		return report, err
	}
	if fix {
		lock, err := lockIfUsed(disk, r.dir)
		if err != nil {
			return report, err
		}
		defer lock.Close()
	}
	report.Summary, err = r.summarize(nil)
	if !errors.As(err, &report.Damage) {
		return report, err
	}
	if report.Cuttable = r.cuttable(report.Damage.Offset); !report.Cuttable {
		return report, nil
	}
	c := r.planCut(report.Damage)
	if err := c.describe(&report); err != nil || !fix {
		return report, err
	}
	report.Kept, err = c.fix(manifestPath)
	return report, err
}

// lockIfUsed takes the lock of a node's directory, and adds none to any other.
func lockIfUsed(disk vfs.FS, dir string) (io.Closer, error) {
	if names, err := disk.List(dir); err != nil || !slices.Contains(names, lockName) {
		return io.NopCloser(nil), err
	}
	return disk.Lock(filepath.Join(dir, lockName))
}

// cuttable reports whether damage at an offset lies in a history, whose every prefix is a state,
// rather than in a snapshot.
func (r *reader) cuttable(offset int64) bool {
	if !r.inBase() {
		return true
	}
	// A file of commands that stands alone is a history too. With nothing valid in
	// it, though, it may not be an AOF at all.
	return len(r.manifest.Incrs) == 0 && r.base == nil && !r.inRDB && offset > 0
}

func (c cut) describe(report *Report) error {
	for _, file := range c.from[1:] {
		report.DroppedFiles = append(report.DroppedFiles, filepath.Join(c.dir, file.Name))
	}
	return c.eachDropped(func(dropped *io.SectionReader) error {
		commands, err := format.CountCommands(dropped)
		report.DroppedBytes += dropped.Size()
		report.DroppedCommands += commands
		return err
	})
}

// fix makes the cut, and returns the path of the kept bytes.
func (c cut) fix(manifestPath string) (kept string, err error) {
	names, err := c.fs.List(c.dir)
	if err != nil {
		return "", err
	}
	for n := 1; kept == "" || slices.Contains(names, kept); n++ {
		kept = fmt.Sprintf("%s.%d.cut", c.from[0].Name, n)
	}
	kept = filepath.Join(c.dir, kept)
	if err := c.keep(kept, math.MaxInt64); err != nil {
		return "", err
	}
	if manifestPath != "" && !slices.Contains(c.manifest.Files(), c.from[len(c.from)-1]) {
		if err := vfs.WriteFile(c.fs, manifestPath, c.manifest.Encode()); err != nil {
			return kept, err
		}
	}
	return kept, c.truncate()
}
