package rdb

import (
	"cmp"
	"errors"
	"io"
	"iter"
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// partBytes is about how much of a collection is held at a time, if it can be read again.
const partBytes = 1 << 20

// items is repeat for the elements or nodes of a collection. gathered returns those
// that the decoder holds, as a value of their own.
func (d *decoder) items(gathered func() dataset.Value, read func()) {
	d.repeat(func() {
		if d.onPart != nil && len(d.texts.data)+elementBytes*d.texts.len() > partBytes {
			if part := gathered(); part != nil {
				d.onPart(part)
			}
			d.reset()
		}
		read()
	})
}

// valueOfAnySize is value, but if it can it only checks and counts a large collection.
func (f *fileReader) valueOfAnySize(kind byte) dataset.Value {
	if f.options.Reread == nil {
		return f.value(kind)
	}
	if f.onPart == nil {
		f.onPart = f.outline.add
	}
	start := f.offset()
	f.outline = outline{}
	last := f.value(kind)
	if f.outline.last == nil {
		return last
	}
	if last != nil {
		f.outline.add(last)
	}
	return f.outline.join(f.parts(kind, start))
}

var errEnough = errors.New("no more parts are wanted")

// parts reads a collection again. A failure ends the reading of the file.
func (f *fileReader) parts(kind byte, start int64) iter.Seq[dataset.Value] {
	return func(yield func(dataset.Value) bool) {
		d := decoder{input: newInput(io.NewSectionReader(f.options.Reread, start, math.MaxInt64-start)), version: f.version}
		d.item = f.item
		d.onPart = func(part dataset.Value) {
			if d.err == nil && !yield(part) {
				d.err = errEnough
			}
		}
		if last := d.value(kind); last != nil {
			d.onPart(last)
		}
		if !errors.Is(d.err, errEnough) {
			f.err = cmp.Or(f.err, d.err)
		}
	}
}

// An outline is what is kept of the parts of a collection.
type outline struct {
	// last gives the type, and of a stream all but the entries.
	last  dataset.Value
	count int
	timed bool
}

func (o *outline) add(part dataset.Value) {
	switch v := part.(type) {
	case dataset.List:
		o.count += v.Len
	case dataset.Set:
		o.count += v.Len
	case dataset.Hash:
		o.count, o.timed = o.count+v.Len, o.timed || v.Timed != nil
	case dataset.SortedSet:
		o.count += v.Len
	case dataset.Stream:
		o.count += v.Len
	}
	o.last = part
}

func (o *outline) join(parts iter.Seq[dataset.Value]) dataset.Value {
	switch whole := o.last.(type) {
	case dataset.List:
		return dataset.List{Len: o.count, Elements: chain(parts, func(v dataset.List) iter.Seq[[]byte] { return v.Elements })}
	case dataset.Set:
		return dataset.Set{Len: o.count, Members: chain(parts, func(v dataset.Set) iter.Seq[[]byte] { return v.Members })}
	case dataset.Hash:
		hash := dataset.TimedHash(o.count, chain(parts, fieldsOf))
		if !o.timed {
			hash.Timed = nil
		}
		return hash
	case dataset.SortedSet:
		members := chain2(parts, func(v dataset.SortedSet) iter.Seq2[[]byte, float64] { return v.Members })
		return dataset.SortedSet{Len: o.count, Members: members}
	case dataset.Stream:
		whole.Len = o.count
		whole.Entries = chain2(parts, func(v dataset.Stream) iter.Seq2[dataset.StreamID, [][]byte] { return v.Entries })
		return whole
	}
	return nil
}

func fieldsOf(hash dataset.Hash) iter.Seq[dataset.Field] {
	if hash.Timed != nil {
		return hash.Timed
	}
	return func(yield func(dataset.Field) bool) {
		hash.Fields(func(name, value []byte) bool { return yield(dataset.Field{Name: name, Value: value}) })
	}
}

// chain yields the elements of one part after another.
func chain[Part dataset.Value, E any](parts iter.Seq[dataset.Value], of func(Part) iter.Seq[E]) iter.Seq[E] {
	return func(yield func(E) bool) {
		for part := range parts {
			for element := range of(part.(Part)) {
				if !yield(element) {
					return
				}
			}
		}
	}
}

// chain2 is chain for pairs.
func chain2[Part dataset.Value, K, V any](parts iter.Seq[dataset.Value], of func(Part) iter.Seq2[K, V]) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for part := range parts {
			for first, second := range of(part.(Part)) {
				if !yield(first, second) {
					return
				}
			}
		}
	}
}
