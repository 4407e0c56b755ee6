package rdb

import (
	"errors"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// decoder reads values. Each is valid until the next.
type decoder struct {
	*input
	version version
	// strict is for a client's payload. It refuses what Redis loads but never means to
	// write: repeated members, and counts that disagree with what they count.
	strict bool
	// skipping reads on to the end of a value that cannot be taken, and keeps the reason in refusal.
	skipping bool
	refusal  error
	// onPart, if set, takes all but the last part of a large collection.
	onPart    func(dataset.Value)
	templates map[uint64]*texts

	texts  texts
	scores []float64
	// deadlines has one for each field of a hash that may have any.
	deadlines []int64
	entries   []streamEntry
	block     []byte // scratch for a packed block
}

func (d *decoder) reset() {
	d.texts.reset()
	d.scores, d.deadlines, d.entries = d.scores[:0], d.deadlines[:0], d.entries[:0]
}

// value reads a value of the given type. It returns nil for an empty collection,
// which Redis has been known to save.
func (d *decoder) value(kind byte) dataset.Value {
	d.reset()
	switch {
	case kind == typeValkeyTimedHash && d.version.isValkey():
		return d.valkeyTimedHash()
	case kind > typeStream3 && d.version.isValkey(), kind > typeTimedHashListpack && d.version <= redis74:
		return d.foreignValue(kind)
	}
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
	case typeTemplate, typeTemplateByID, typeTemplateListpack, typeTemplateListpackByID:
		return d.templateHash(kind)
	case typeZSet, typeZSetText, typeZSetZiplist, typeZSetListpack:
		return d.sortedSet(kind)
	case typeStream1, typeStream2, typeStream3, typeStream4, typeStream5:
		return d.stream(kind)
	}
	return d.foreignValue(kind)
}

// decline gives up on a value whose end can still be found.
func (d *decoder) decline(reason error) {
	switch {
	case d.declined():
	case d.skipping:
		d.refusal = reason
	default:
		d.err = reason
	}
}

func (d *decoder) declined() bool { return d.err != nil || d.refusal != nil }

// accept declines the value unless ok.
func (d *decoder) accept(ok bool, reason string) {
	if !ok {
		d.decline(&CorruptError{d.item, reason})
	}
}

// expect is require for what only a strict decoder minds.
func (d *decoder) expect(ok bool, reason string) { d.require(ok || !d.strict, reason) }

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
	block, before := input{buffer: d.block, anyCount: !d.strict}, d.texts.len()
	elements(&block, &d.texts)
	d.spend(elementBytes * uint64(d.texts.len()-before))
	if flaw, ok := errors.AsType[*CorruptError](block.err); ok {
		d.accept(false, flaw.Reason)
	}
}

const flawRepeated = "a member is repeated"

// unlessEmpty checks a collection whose members are every stride-th text.
func (d *decoder) unlessEmpty(value dataset.Value, stride int, unique bool) dataset.Value {
	d.accept(d.texts.len()%stride == 0, "a field has no value")
	if d.declined() || d.texts.len() == 0 {
		return nil
	}
	d.require(!d.strict || !unique || d.texts.distinct(stride), flawRepeated)
	return value
}

func (d *decoder) list(kind byte) dataset.Value {
	const plainNode, packedNode = 1, 2
	gathered := func() dataset.Value {
		return d.unlessEmpty(dataset.List{Len: d.texts.len(), Elements: d.texts.all}, 1, false)
	}
	switch kind {
	case typeList:
		d.items(gathered, d.text)
	case typeListZiplist:
		d.unpack(unpackZiplist)
	case typeListZiplists:
		d.items(gathered, func() { d.unpack(unpackZiplist) })
	case typeListListpacks:
		d.items(gathered, func() {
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
	return gathered()
}

func (d *decoder) set(kind byte) dataset.Value {
	gathered := func() dataset.Value {
		return d.unlessEmpty(dataset.Set{Len: d.texts.len(), Members: d.texts.all}, 1, true)
	}
	switch kind {
	case typeSet:
		d.items(gathered, d.text)
	case typeSetIntset:
		d.unpack(unpackIntset)
	case typeSetListpack:
		d.unpack(unpackListpack)
	}
	return gathered()
}

func (d *decoder) hash(kind byte) dataset.Value {
	gathered := func() dataset.Value {
		return d.unlessEmpty(dataset.Hash{Len: d.texts.len() / 2, Fields: d.texts.pairs}, 2, true)
	}
	switch kind {
	case typeHash:
		d.items(gathered, func() { d.text(); d.text() })
	case typeHashZipmap:
		d.unpack(unpackZipmap)
	case typeHashZiplist:
		d.unpack(unpackZiplist)
	case typeHashListpack:
		d.unpack(unpackListpack)
	}
	return gathered()
}

func (d *decoder) sortedSet(kind byte) dataset.Value {
	gathered := func() dataset.Value { return d.scoredMembers(1) }
	switch kind {
	case typeZSet:
		d.items(gathered, func() { d.text(); d.scores = append(d.scores, math.Float64frombits(d.little(8))) })
		return gathered()
	case typeZSetText:
		d.items(gathered, func() { d.text(); d.scores = append(d.scores, d.textScore()) })
		return gathered()
	case typeZSetZiplist:
		d.unpack(unpackZiplist)
	case typeZSetListpack:
		d.unpack(unpackListpack)
	}
	for _, score := range d.texts.pairs {
		d.scores = append(d.scores, parseScore(score))
	}
	return d.scoredMembers(2)
}

// scoredMembers returns the sorted set that has a member at every stride-th text.
func (d *decoder) scoredMembers(stride int) dataset.Value {
	d.accept(!slices.ContainsFunc(d.scores, math.IsNaN), "a score is not a number")
	members := func(yield func([]byte, float64) bool) {
		for i := 0; i < len(d.scores) && yield(d.texts.at(i*stride), d.scores[i]); i++ {
		}
	}
	return d.unlessEmpty(dataset.SortedSet{Len: len(d.scores), Members: members}, stride, true)
}
