package rdb

import (
	"bytes"
	"fmt"
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Write writes a file: the auxiliary fields, then the libraries and keys that walk
// yields. Its notes are the cluster's private state, and are left out.
func Write(w io.Writer, aux []Aux, walk dataset.Walk) error {
	file := NewWriter(w)
	for _, field := range aux {
		if err := file.Aux(field); err != nil {
			return err
		}
	}
	if err := walk(file); err != nil {
		return err
	}
	return file.Finish()
}

// Writer writes a file piece by piece. It is a dataset.Visitor.
type Writer struct {
	encoder
	db int // that the file has selected, or -1
}

// NewWriter starts a file. It buffers what it writes.
func NewWriter(w io.Writer) *Writer {
	return &Writer{encoder{buffer: header(writeVersion), sink: w}, -1}
}

func header(version int) []byte { return fmt.Appendf(nil, "%s%04d", signature, version) }

// ExpectFieldDeadlines gives the file the version that those need: see
// dataset.AnnounceFieldDeadlines. Only a few auxiliary fields may have come before.
func (w *Writer) ExpectFieldDeadlines() {
	if bytes.HasPrefix(w.buffer, header(writeVersion)) && w.sum == 0 {
		copy(w.buffer, header(timedVersion))
	}
}

// Aux writes an auxiliary field.
func (w *Writer) Aux(aux Aux) error {
	w.byte(opAux)
	w.string([]byte(aux.Name))
	w.string(aux.Value)
	return w.err
}

// Note writes nothing.
func (w *Writer) Note([]byte) error { return w.err }

// Library writes a function library.
func (w *Writer) Library(source []byte) error {
	w.byte(opLibrary)
	w.string(source)
	return w.err
}

// Key writes a key.
func (w *Writer) Key(key dataset.Key) error {
	if key.DB != w.db {
		w.byte(opSelectDB)
		w.count(key.DB)
		w.db = key.DB
	}
	if stream, ok := key.Value.(dataset.Stream); ok {
		if times := activityOf(stream); len(times) > 0 {
			_ = w.Aux(Aux{auxActivity, times}) // the error sticks
		}
		if stream.Deduplication != nil {
			_ = w.Aux(Aux{auxDeduplication, encodeDeduplication(stream.Deduplication)})
		}
	}
	if key.Deadline != 0 {
		w.byte(opDeadlineMs)
		w.little64(uint64(key.Deadline))
	}
	w.byte(typeOf(key.Value))
	w.string(key.Name)
	w.value(key.Value)
	return w.err
}

// Finish ends the file, and writes what is buffered.
func (w *Writer) Finish() error {
	w.byte(opEOF)
	w.spill(0)
	w.little64(uint64(w.sum))
	w.spill(0)
	return w.err
}
