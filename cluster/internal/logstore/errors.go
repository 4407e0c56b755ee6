package logstore

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrClosed reports a call after Close, or a write that was still waiting
	// for disk space at StopWaiting or Close.
	ErrClosed = errors.New("the Raft log is closed")
	// ErrRejected reports a call that would have broken the log. Nothing changed.
	ErrRejected = errors.New("rejected by the Raft log")
	// ErrFormat reports a directory that this version cannot read.
	ErrFormat = errors.New("unsupported Raft log format")
)

// A DamageError reports that the files do not hold what was written to them.
type DamageError struct {
	File   string
	Offset int64  // 0 if unknown
	Index  uint64 // the first entry affected; 0 if unknown
	Reason string
}

func (e *DamageError) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "the Raft log is damaged: %s", e.File)
	if e.Offset > 0 {
		fmt.Fprintf(&text, ", offset %d", e.Offset)
	}
	if e.Index > 0 {
		fmt.Fprintf(&text, ", entry %d", e.Index)
	}
	return text.String() + ": " + e.Reason
}

func missing(path string) error { return &DamageError{File: path, Reason: "the file is missing"} }

// contain turns a library's panic over damaged bytes into an error.
func contain(decode func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("undecodable: %v", cause)
		}
	}()
	return decode()
}
