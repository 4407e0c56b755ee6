package aof

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
)

// Backup is the AOF as it was at one moment. Appends and rewrites do not change it.
type Backup struct {
	// Files, written to one directory, make an appendonlydir. The manifest is last.
	Files []BackupFile
	// Behind says that records had been appended which the files lack, because
	// appendonly is off or the disk has failed. They then hold only the base, so
	// rewrite first.
	Behind bool

	open []io.Closer
}

// BackupFile is one file of a Backup. Reading a damaged base fails with a
// *DamageError. Incr files are read as they are, so Check the copy.
type BackupFile struct {
	Name string
	Size int64
	io.Reader
}

// OpenBackup writes what is buffered, and opens every file. Until Close they take up
// space on the disk, even if a rewrite replaces them.
func (l *Log) OpenBackup() (*Backup, error) {
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	if _, err := l.ready(); err != nil {
		return nil, err
	}
	backup := &Backup{}
	if err := l.openFiles(backup); err != nil {
		backup.Close()
		return nil, err
	}
	return backup, nil
}

func (l *Log) openFiles(backup *Backup) error {
	manifest := l.dir.manifest
	var baseIndex uint64
	if base := l.currentBase(); base.header != nil {
		reader, err := l.openBase(base)
		if err != nil {
			return err
		}
		backup.add(manifest.Base.Name, base.size, reader, reader)
		baseIndex = base.header.Index
	}

	sizes, last := l.appender.settle(manifest.Incrs)
	if sizes == nil {
		manifest.Incrs, backup.Behind = nil, last > baseIndex
	}
	for _, name := range manifest.Incrs {
		file, _, err := openListed(l.opts.FS, l.dir.pathOf(name.Name))
		if err != nil {
			return err
		}
		backup.add(name.Name, sizes[name], io.NewSectionReader(file, 0, sizes[name]), file)
	}
	text := manifest.Encode()
	backup.Files = append(backup.Files, BackupFile{manifestName, int64(len(text)), bytes.NewReader(text)})
	return nil
}

func (b *Backup) add(name string, size int64, contents io.Reader, file io.Closer) {
	b.Files, b.open = append(b.Files, BackupFile{name, size, contents}), append(b.open, file)
}

// Close releases the files.
func (b *Backup) Close() (err error) {
	for _, file := range b.open {
		err = errors.Join(err, file.Close())
	}
	b.open = nil
	return err
}

// settle writes what is buffered, and returns the index of the last record before
// that. If the listed files hold every record up to it, it returns their sizes too.
func (a *appender) settle(listed []format.File) (sizes map[format.File]int64, last uint64) {
	a.io.Lock()
	defer a.io.Unlock()
	a.mu.Lock()
	last = a.last
	a.mu.Unlock()
	err := a.write()

	a.mu.Lock()
	defer a.mu.Unlock()
	if err != nil || a.current == nil || a.gap || !slices.Contains(listed, a.current.File) {
		return nil, last
	}
	sizes = map[format.File]int64{}
	for _, file := range a.files {
		// A record appended during the write may be waiting for this file, and then
		// the later files must not be seen to carry on from it.
		if sizes[file.File] = file.size; file.unsent > 0 {
			break
		}
	}
	return sizes, last
}
