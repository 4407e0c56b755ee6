package vm

import (
	"math"
	"unsafe"
)

// Value is any Lua value. The zero Value is nil.
//
// A number has numberMark for its pointer, and its own bits. Any other value has a tag
// in its top 16 bits. The tags spell signalling NaNs, which arithmetic never yields, so
// one comparison tells any type.
type Value struct {
	p    unsafe.Pointer
	bits uint64
}

// Kind is a Lua type.
type Kind uint8

// The types.
const (
	KindNil Kind = iota
	KindBool
	KindString
	KindTable
	KindFunction
	KindCoroutine
	// KindNull is the type of cjson.null, the only userdata.
	KindNull
	KindNumber
)

const (
	tagShift = 48
	tagBase  = 0xfff0

	boolTag      = (tagBase + uint64(KindBool)) << tagShift
	stringTag    = (tagBase + uint64(KindString)) << tagShift // with the length beneath it
	tableTag     = (tagBase + uint64(KindTable)) << tagShift
	functionTag  = (tagBase + uint64(KindFunction)) << tagShift
	coroutineTag = (tagBase + uint64(KindCoroutine)) << tagShift
	nullTag      = (tagBase + uint64(KindNull)) << tagShift

	falseBits, trueBits = boolTag, boolTag + 1
)

// Only the addresses of these are used. Every value but nil has a pointer.
var numberMark, plainMark byte

// Nil returns nil.
func Nil() Value { return Value{} }

// Null returns cjson.null.
func Null() Value { return Value{unsafe.Pointer(&plainMark), nullTag} }

// Bool returns a boolean.
func Bool(b bool) Value {
	if b {
		return Value{unsafe.Pointer(&plainMark), trueBits}
	}
	return Value{unsafe.Pointer(&plainMark), falseBits}
}

// Number returns a number. It gives every NaN the same bits, so that none is a tag.
func Number(f float64) Value {
	if f != f {
		return Value{unsafe.Pointer(&numberMark), 0x7ff8 << tagShift}
	}
	return computed(f)
}

// Int returns a whole number.
func Int(n int) Value { return computed(float64(n)) }

// computed is Number for the result of arithmetic.
func computed(f float64) Value { return Value{unsafe.Pointer(&numberMark), math.Float64bits(f)} }

// String returns a string that no run pays for. See also Machine.NewString.
func String(s string) Value {
	if s == "" {
		return Value{unsafe.Pointer(&plainMark), stringTag}
	}
	return Value{unsafe.Pointer(unsafe.StringData(s)), stringTag | uint64(len(s))}
}

// view returns bytes as a string, which is valid for as long as they do not change.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Value returns the table as a Value.
func (t *Table) Value() Value { return Value{unsafe.Pointer(t), tableTag} }

// Value returns the function as a Value.
func (f *Function) Value() Value { return Value{unsafe.Pointer(f), functionTag} }

// Value returns the coroutine as a Value.
func (c *Coroutine) Value() Value { return Value{unsafe.Pointer(c), coroutineTag} }

// Kind returns the value's type.
func (v Value) Kind() Kind {
	switch {
	case v.isNumber():
		return KindNumber
	case v.IsNil():
		return KindNil
	}
	return Kind(v.bits>>tagShift - tagBase)
}

var typeNames = [...]string{"nil", "boolean", "string", "table", "function", "thread", "userdata", "number"}

// TypeName is Lua's type function.
func (v Value) TypeName() string { return typeNames[v.Kind()] }

// IsNil reports whether the value is nil.
func (v Value) IsNil() bool { return v.p == nil }

// Truthy reports whether the value is neither nil nor false.
func (v Value) Truthy() bool { return v.p != nil && v.bits != falseBits }

func (v Value) isNumber() bool { return v.p == unsafe.Pointer(&numberMark) }
func (v Value) isString() bool { return v.bits>>tagShift == stringTag>>tagShift }

// These two are for a value whose type is known.
func (v Value) float() float64 { return math.Float64frombits(v.bits) }
func (v Value) text() string   { return unsafe.String((*byte)(v.p), v.bits&(1<<tagShift-1)) }

// Number returns the value if it is a number.
func (v Value) Number() (float64, bool) {
	if v.isNumber() {
		return v.float(), true
	}
	return 0, false
}

// Text returns the value if it is a string.
func (v Value) Text() (string, bool) {
	if v.isString() {
		return v.text(), true
	}
	return "", false
}

// Table returns the value if it is a table, and otherwise nil.
func (v Value) Table() *Table {
	if v.bits == tableTag {
		return (*Table)(v.p)
	}
	return nil
}

// Function returns the value if it is a function, and otherwise nil.
func (v Value) Function() *Function {
	if v.bits == functionTag {
		return (*Function)(v.p)
	}
	return nil
}

// Coroutine returns the value if it is a coroutine, and otherwise nil.
func (v Value) Coroutine() *Coroutine {
	if v.bits == coroutineTag {
		return (*Coroutine)(v.p)
	}
	return nil
}

// object is what tables, functions and coroutines have in common.
type object struct {
	// id stands in for an address.
	id uint32
	// visit is the number of the last walk that reached the object.
	visit uint32
}

// object returns nil for a value of any other type.
func (v Value) object() *object {
	switch v.bits {
	case tableTag:
		return &v.Table().object
	case functionTag:
		return &v.Function().object
	case coroutineTag:
		return &v.Coroutine().object
	}
	return nil
}

// same is == without metamethods.
func same(a, b Value) bool {
	if a.isNumber() {
		return b.isNumber() && a.float() == b.float()
	}
	return a.bits == b.bits && (a.p == b.p || (a.isString() && a.text() == b.text()))
}
