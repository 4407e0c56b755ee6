package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// decoder reads values. Each is valid until the next.
type decoder struct {
	*input
	// strict also looks for repeated members, which no checksummed file of Redis's has.
	strict bool
	texts  texts
	scores []float64
	// deadlines has one for each field of a hash that may have any.
	deadlines []int64
	block     []byte // scratch for a packed block
}

// value reads a value of the given type. It returns nil for an empty collection,
// which Redis has been known to save.
func (d *decoder) value(key []byte, kind byte) dataset.Value {
	d.texts.reset()
	d.scores, d.deadlines = d.scores[:0], d.deadlines[:0]
	switch kind {
	case typeString:
		d.text()
		return dataset.String(d.texts.at(0))
	case typeList, typeListZiplist, typeListZiplists, typeListListpacks:
		return d.list(kind)
	case typeSet, typeSetIntset, typeSetListpack:
		return d.set(kind)
	case typeHash, typeHashZipmap, typeHashZiplist, typeHashListpack:
		return d.hash(kind)
	case typeTimedHash, typeTimedHashListpack, typeEarlyTimedHash, typeEarlyTimedHashListpack:
		return d.timedHash(kind)
	case typeZSet, typeZSetText, typeZSetZiplist, typeZSetListpack:
		return d.sortedSet(kind)
	case typeStream1, typeStream2, typeStream3:
		return d.stream(kind)
	case typeModule, typeEarlyModule:
		d.refuse(key, "a module's data type")
	default:
		d.fail(fmt.Sprintf("unknown type %d", kind))
	}
	return nil
}

func (d *decoder) refuse(key []byte, feature string) {
	if d.err == nil {
		d.err = &UnsupportedError{bytes.Clone(key), feature}
	}
}

// elementBytes is about what an element takes beside its text, once it is in a collection.
const elementBytes = 32

// text reads one string into texts.
func (d *decoder) text() {
	d.spend(elementBytes)
	d.texts.extend(d.appendString(d.texts.data))
}

// unpack reads a string that is a packed block, and adds its elements to texts.
func (d *decoder) unpack(elements func(*input, *texts)) {
	d.block = d.appendString(d.block[:0])
	// Until its elements are counted, a block is taken to hold as many as it can.
	const mostGrowth = 6
	if d.room != nil && mostGrowth*uint64(len(d.block)) > *d.room {
		d.spend(math.MaxUint64)
		return
	}
	block, before := input{buffer: d.block}, d.texts.len()
	elements(&block, &d.texts)
	d.spend(elementBytes * uint64(d.texts.len()-before))
	if flaw, ok := errors.AsType[*CorruptError](block.err); ok {
		d.fail(flaw.Reason)
	}
}

// unlessEmpty checks a collection whose members are every stride-th text.
func (d *decoder) unlessEmpty(value dataset.Value, stride int, unique bool) dataset.Value {
	d.require(d.texts.len()%stride == 0, "a field has no value")
	if d.err != nil || d.texts.len() == 0 {
		return nil
	}
	d.require(!d.strict || !unique || d.texts.distinct(stride), "a member is repeated")
	return value
}

func (d *decoder) list(kind byte) dataset.Value {
	const plainNode, packedNode = 1, 2
	switch kind {
	case typeList:
		d.repeat(d.text)
	case typeListZiplist:
		d.unpack(unpackZiplist)
	case typeListZiplists:
		d.repeat(func() { d.unpack(unpackZiplist) })
	case typeListListpacks:
		d.repeat(func() {
			switch d.length() {
			case plainNode:
				d.text()
			case packedNode:
				d.unpack(unpackListpack)
			default:
				d.fail("a list node is of an unknown kind")
			}
		})
	}
	return d.unlessEmpty(dataset.List{Len: d.texts.len(), Elements: d.texts.all}, 1, false)
}

func (d *decoder) set(kind byte) dataset.Value {
	switch kind {
	case typeSet:
		d.repeat(d.text)
	case typeSetIntset:
		d.unpack(unpackIntset)
	case typeSetListpack:
		d.unpack(unpackListpack)
	}
	return d.unlessEmpty(dataset.Set{Len: d.texts.len(), Members: d.texts.all}, 1, true)
}

func (d *decoder) hash(kind byte) dataset.Value {
	switch kind {
	case typeHash:
		d.repeat(func() { d.text(); d.text() })
	case typeHashZipmap:
		d.unpack(unpackZipmap)
	case typeHashZiplist:
		d.unpack(unpackZiplist)
	case typeHashListpack:
		d.unpack(unpackListpack)
	}
	return d.unlessEmpty(dataset.Hash{Len: d.texts.len() / 2, Fields: d.texts.pairs}, 2, true)
}

func (d *decoder) sortedSet(kind byte) dataset.Value {
	stride := 1
	switch kind {
	case typeZSet:
		d.repeat(func() { d.text(); d.scores = append(d.scores, math.Float64frombits(d.little(8))) })
	case typeZSetText:
		d.repeat(func() { d.text(); d.scores = append(d.scores, d.textScore()) })
	case typeZSetZiplist:
		d.unpack(unpackZiplist)
		stride = 2
	case typeZSetListpack:
		d.unpack(unpackListpack)
		stride = 2
	}
	if stride == 2 {
		for _, score := range d.texts.pairs {
			d.scores = append(d.scores, parseScore(score))
		}
	}
	d.require(!slices.ContainsFunc(d.scores, math.IsNaN), "a score is not a number")
	members := func(yield func([]byte, float64) bool) {
		for i := 0; i < len(d.scores) && yield(d.texts.at(i*stride), d.scores[i]); i++ {
		}
	}
	return d.unlessEmpty(dataset.SortedSet{Len: len(d.scores), Members: members}, stride, true)
}
