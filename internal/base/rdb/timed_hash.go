package rdb

import (
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// From Redis 7.4 on, a hash whose fields have deadlines is one of these. A deadline of 0
// is none, and the early types lack the earliest.
//
//	typeTimedHash          earliest | count | (deadline | field | value)…
//	typeTimedHashListpack  earliest | a listpack of (field | value | deadline)…
//
// The earliest deadline is 8 bytes. In the first form the others are lengths that count
// from 1 at the earliest.

// maxStoredDeadline is the latest that Redis loads.
const maxStoredDeadline = 1<<48 - 1

const flawDeadline = "a field's deadline is out of range"

// IsTimedHash reports whether a DUMP payload is of a type that has field deadlines.
func IsTimedHash(payload []byte) bool {
	return len(payload) > 0 && payload[0] >= typeEarlyTimedHash && payload[0] <= typeTimedHashListpack
}

func (d *decoder) timedHash(kind byte) dataset.Value {
	earliest := uint64(1)
	if kind == typeTimedHash || kind == typeTimedHashListpack {
		earliest = d.little(8)
	}
	if kind == typeTimedHash || kind == typeEarlyTimedHash {
		d.items(d.timedPairs, func() {
			deadline := d.length()
			if deadline != 0 {
				d.require(max(deadline, earliest) <= maxStoredDeadline, flawDeadline)
				deadline = max(deadline+earliest-1, 1)
			}
			d.addDeadline(deadline)
			d.text()
			d.text()
		})
		return d.timedPairs()
	}
	d.unpack(unpackListpack)
	for i := 2; i < d.texts.len(); i += 3 {
		deadline, ok := resp.ParseInt(d.texts.at(i))
		d.require(ok, flawDeadline)
		d.addDeadline(uint64(deadline))
	}
	return d.timedFields(3)
}

// valkeyTimedHash reads: count | (field | value | deadline)… A deadline is 8 bytes, and -1 for none.
func (d *decoder) valkeyTimedHash() dataset.Value {
	d.items(d.timedPairs, func() {
		d.text()
		d.text()
		d.addDeadline(uint64(min(deadlineOf(d.signed(8)), dataset.MaxFieldDeadline)))
	})
	return d.timedPairs()
}

func (d *decoder) timedPairs() dataset.Value { return d.timedFields(2) }

func (d *decoder) addDeadline(deadline uint64) {
	d.require(deadline <= maxStoredDeadline, flawDeadline)
	if deadline != 0 {
		d.spend(2 * elementBytes)
	}
	d.deadlines = append(d.deadlines, int64(min(deadline, dataset.MaxFieldDeadline)))
}

// timedFields returns the hash that has a field and its value at every stride-th text,
// and their deadlines in d.deadlines.
func (d *decoder) timedFields(stride int) dataset.Value {
	hash := dataset.TimedHash(len(d.deadlines), func(yield func(dataset.Field) bool) {
		for i, deadline := range d.deadlines {
			if !yield(dataset.Field{Name: d.texts.at(i * stride), Value: d.texts.at(i*stride + 1), Deadline: deadline}) {
				return
			}
		}
	})
	if !slices.ContainsFunc(d.deadlines, func(deadline int64) bool { return deadline != 0 }) {
		hash.Timed = nil
	}
	return d.unlessEmpty(hash, stride, true)
}

func (e *encoder) timedHash(hash dataset.Hash) {
	earliest := int64(math.MaxInt64)
	for field := range hash.Timed {
		if field.Deadline != 0 {
			earliest = min(earliest, field.Deadline)
		}
	}
	e.little64(uint64(earliest))
	count := hash.Len
	e.count(count)
	for field := range hash.Timed {
		e.length(uint64(max(field.Deadline-earliest+1, 0)))
		e.string(field.Name)
		if e.string(field.Value); e.err != nil {
			return
		}
		count--
	}
	e.expectNoneLeft(count)
}
