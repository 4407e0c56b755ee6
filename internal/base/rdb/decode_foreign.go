package rdb

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// This file reads past data that has no place in the data set.

// refuse reports data that the caller is about to read past.
func (d *decoder) refuse(feature string) { d.decline(&UnsupportedError{Feature: feature}) }

// refuseForGood reports data whose end cannot be found.
func (d *decoder) refuseForGood(feature string) {
	if d.err == nil {
		d.err = &UnsupportedError{Feature: feature}
	}
}

// pass reads past a string.
func (d *decoder) pass() { d.block = d.appendString(d.block[:0]) }

// foreignValue reads a value of one of the types that Holdfast lacks.
func (d *decoder) foreignValue(kind byte) dataset.Value {
	switch {
	case kind == typeModule:
		d.module()
	case kind == typeEarlyModule:
		d.refuseForGood(moduleFeature(d.length()))
	case kind == typeValkeyPathHash && d.version.isValkey():
		d.refuse("Valkey's path hash type")
		d.repeat(func() { d.pass(); d.repeat(func() { d.pass(); d.pass() }) })
	case d.version <= redis74 || d.version.isValkey() || kind < typeArray || kind > typeRateLimiter:
		d.fail(fmt.Sprintf("the type %d is unknown", kind))
	case kind == typeArray:
		d.refuse("Redis's array type")
		d.array()
	case d.version < redis812: // the numbers past those of templates had not settled
		d.refuseForGood(fmt.Sprintf("Redis's type %d", kind))
	case kind == typeRoaringBitmap:
		d.refuse("Redis's compressed bitmap type")
		d.length()
		d.pass()
	case kind == typeRateLimiter:
		d.refuse("Redis's rate limiter type")
		d.length()
	default:
		d.refuse("deadlines on set members")
		if d.take(8); kind == typeTimedSetListpack {
			d.pass()
		} else {
			d.repeat(func() { d.length(); d.pass() })
		}
	}
	return nil
}

// array reads past: count | has a cursor | [cursor] | (index | tag | element)…
func (d *decoder) array() {
	const tagText, tagInteger, tagFloat, tagShortText = 0, 1, 2, 3
	count := d.length()
	if hasCursor := d.length() != 0; hasCursor {
		d.length()
	}
	for ; count > 0 && d.err == nil; count-- {
		switch _, tag := d.length(), d.length(); tag {
		case tagText, tagShortText:
			d.pass()
		case tagInteger, tagFloat:
			d.take(8)
		default:
			d.fail("an array's element is of an unknown kind")
		}
	}
}

// module reads past the ID of a module's type, and what the module saved.
func (d *decoder) module() {
	d.refuse(moduleFeature(d.length()))
	d.moduleItems()
}

// moduleFeature names a type, whose ID is nine characters and a version of ten bits.
func moduleFeature(id uint64) string {
	return fmt.Sprintf("a module's data (%s)", moduleName(id>>10, 9))
}

// moduleName spells out characters of six bits each.
func moduleName(bits uint64, size int) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	name := make([]byte, size)
	for i := range name {
		name[i] = alphabet[bits>>(6*(size-1-i))%64]
	}
	return string(name)
}

func (d *decoder) moduleItems() {
	const end, signed, unsigned, float, double, text = 0, 1, 2, 3, 4, 5
	for tag := d.length(); tag != end && d.err == nil; tag = d.length() {
		switch tag {
		case signed, unsigned:
			d.length()
		case float:
			d.take(4)
		case double:
			d.take(8)
		case text:
			d.pass()
		default:
			d.fail("a module's item is of an unknown kind")
		}
	}
}

// keyMetadata reads past what modules have attached to the next key. It returns the
// name of a class that Redis would not load without its module, if there is one.
//
// A class is 32 bits: four characters, a version of five bits, and three flags.
func (d *decoder) keyMetadata() (needed string) {
	const optional = 1
	d.repeat(func() {
		if class := d.little(4); class&optional == 0 {
			needed = moduleName(class>>8, 4)
		}
		d.moduleItems()
	})
	return needed
}
