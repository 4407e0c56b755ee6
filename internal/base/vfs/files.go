package vfs

import (
	"errors"
	"io"
	"path/filepath"
)

// TempSuffix ends the name of the file that WriteFile fills before renaming it.
// A crash can leave one behind.
const TempSuffix = ".tmp"

// ReadFile returns the contents of a small file.
func ReadFile(fs FS, path string) ([]byte, error) {
	file, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(io.NewSectionReader(file, 0, size), data); err != nil {
		return nil, err
	}
	return data, nil
}

// WriteFile replaces a file atomically and durably. After an error the file holds
// either its old contents or the new ones.
func WriteFile(fs FS, path string, data []byte) error {
	return Replace(fs, path, func(file File) error {
		_, err := file.WriteAt(data, 0)
		return err
	})
}

// Replace is WriteFile for contents that fill produces.
func Replace(fs FS, path string, fill func(File) error) error {
	temp := path + TempSuffix
	file, err := fs.Create(temp)
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = fs.Rename(temp, path)
	}
	if err != nil {
		_ = fs.Remove(temp) // the next attempt overwrites it anyway
		return err
	}
	return fs.SyncDir(filepath.Dir(path))
}
