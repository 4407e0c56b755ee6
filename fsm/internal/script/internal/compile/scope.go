package compile

import (
	"fmt"
	"slices"
)

// variable is a local variable.
type variable struct {
	name     string
	owner    *builder
	register uint8
	// hides is the variable of the same name in a wider scope.
	hides          *variable
	used, captured bool
}

// declare makes variables of the registers after those of the present ones.
func (b *builder) declare(names ...string) {
	if len(b.locals)-b.cursors+len(names) > maxLocals {
		b.failLimit(maxLocals, "local variables")
	}
	b.free = uint8(len(b.locals))
	for _, name := range names {
		v := &variable{name: name, owner: b, register: b.reserve(1), hides: b.visible[name]}
		b.locals, b.visible[name] = append(b.locals, v), v
	}
}

func (b *builder) failLimit(limit int, what string) {
	if b.outer == nil {
		b.fail(fmt.Sprintf("main function has more than %d %s", limit, what))
	}
	b.fail(fmt.Sprintf("function at line %d has more than %d %s", b.definedAt, limit, what))
}

// forget takes the variables from a register up out of sight.
func (b *builder) forget(from int) {
	for _, v := range slices.Backward(b.locals[from:]) {
		b.visible[v.name] = v.hides
	}
	b.locals, b.free = b.locals[:from], uint8(from)
}

// shared reports whether a closure has captured a variable from a register up.
func (b *builder) shared(from int) bool {
	return slices.ContainsFunc(b.locals[from:], func(v *variable) bool { return v.captured })
}

// release lets closures keep the variables from a register up.
func (b *builder) release(from int) {
	if b.shared(from) {
		b.emit(Instruction{Op: Close, A: uint8(from)})
	}
}

// resolve returns what a name means, with its register or the number of its upvalue.
func (b *builder) resolve(name string) (Origin, uint8) {
	v := b.visible[name]
	if v == nil {
		return Global, 0
	}
	if v.used = true; v.owner == b {
		return Local, v.register
	}
	return Upvalue, b.capture(v)
}

func (b *builder) capture(v *variable) uint8 {
	if i := slices.Index(b.captured, v); i >= 0 {
		return uint8(i)
	}
	if len(b.captured) == maxCaptures {
		b.failLimit(maxCaptures, "upvalues")
	}
	source := Capture{Index: v.register, Local: true}
	if v.captured = true; v.owner != b.outer {
		source = Capture{Index: b.outer.capture(v)}
	}
	b.captured, b.Captures = append(b.captured, v), append(b.Captures, source)
	return uint8(len(b.captured) - 1)
}
