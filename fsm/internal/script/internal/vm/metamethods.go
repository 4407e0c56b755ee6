package vm

import "github.com/holdfast-kv/holdfast/fsm/internal/script/internal/fmath"

// maxChain is how many __index or __newindex tables a lookup follows, as in Lua.
const maxChain = 100

// event is what a metamethod is for.
type event uint8

// The first six are in the order of their operations.
const (
	addEvent event = iota
	subtractEvent
	multiplyEvent
	divideEvent
	moduloEvent
	powerEvent
	negateEvent
	indexEvent
	newIndexEvent
	callEvent
	concatEvent
	equalEvent
	lessEvent
	lessEqualEvent
	toStringEvent
)

type hashedName struct {
	name string
	hash uint32
}

var events = func() (names [toStringEvent + 1]hashedName) {
	for e, name := range [...]string{
		"__add", "__sub", "__mul", "__div", "__mod", "__pow", "__unm",
		"__index", "__newindex", "__call", "__concat", "__eq", "__lt", "__le", "__tostring",
	} {
		names[e] = hashedName{name, hashText(name)}
	}
	return names
}()

// Metatable returns the metatable of any value, or nil.
func (m *Machine) Metatable(v Value) *Table {
	if t := v.Table(); t != nil {
		return t.metatable
	}
	if v.isString() {
		return m.StringMetatable
	}
	return nil
}

func (m *Machine) metamethod(v Value, e event) Value {
	if metatable := m.Metatable(v); metatable != nil {
		m.fuel--
		return m.hashed(metatable, String(events[e].name), events[e].hash)
	}
	return Nil()
}

// Index is v[key].
func (m *Machine) Index(v, key Value) Value { return m.index(v, key, unnamed) }

// field is index for an instruction's string, whose hash is known.
func (m *Machine) field(v Value, i *instruction, register int) Value {
	const maxQuickChain = 4
	for object, chain := v, 0; chain < maxQuickChain; chain++ {
		if t := object.Table(); t != nil {
			m.Scan(len(i.k.text()))
			if value := m.hashed(t, i.k, i.hash); !value.IsNil() || t.metatable == nil {
				return value
			}
		}
		if object = m.metamethod(object, indexEvent); object.Table() == nil {
			break
		}
	}
	return m.index(v, i.k, register)
}

// index takes the register that v is in, to name it in an error.
func (m *Machine) index(v, key Value, register int) Value {
	for range maxChain {
		t := v.Table()
		if t != nil {
			if value := m.RawGet(t, key); t.metatable == nil || !value.IsNil() {
				return value
			}
		}
		handler := m.metamethod(v, indexEvent)
		switch {
		case handler.Function() != nil:
			return m.Call(handler, v, key)
		case !handler.IsNil():
			v, register = handler, unnamed
		case t == nil:
			m.misuse("index", v, register)
		default:
			return Nil()
		}
	}
	m.fail("loop in gettable")
	return Nil()
}

func (m *Machine) setIndex(v, key, value Value, register int) {
	for range maxChain {
		t, handler := v.Table(), m.metamethod(v, newIndexEvent)
		switch {
		case t != nil && (handler.IsNil() || t.guard == readOnly || !m.RawGet(t, key).IsNil()):
			m.RawSet(t, key, value)
			return
		case handler.Function() != nil:
			m.Call(handler, v, key, value)
			return
		case handler.IsNil():
			m.misuse("index", v, register)
		}
		v, register = handler, unnamed
	}
	m.fail("loop in settable")
}

// either returns the first operand's metamethod, or else the second's.
func (m *Machine) either(a, b Value, e event) Value {
	if handler := m.metamethod(a, e); !handler.IsNil() {
		return handler
	}
	return m.metamethod(b, e)
}

func (m *Machine) arithmetic(e event, a, b Value, i *instruction) Value {
	x, isNumber := m.ToNumber(a)
	if y, ok := m.ToNumber(b); ok && isNumber {
		return Number(m.compute(e, x, y))
	}
	handler := m.either(a, b, e)
	switch {
	case !handler.IsNil():
	case isNumber:
		m.misuse("perform arithmetic on", b, int(i.c))
	default:
		m.misuse("perform arithmetic on", a, int(i.b))
	}
	return m.Call(handler, a, b)
}

func (m *Machine) compute(e event, x, y float64) float64 {
	switch e {
	case addEvent:
		return x + y
	case subtractEvent:
		return x - y
	case multiplyEvent:
		return x * y
	case divideEvent:
		return x / y
	case moduloEvent:
		return modulo(x, y)
	case powerEvent:
		return m.Power(x, y)
	}
	return -x
}

// Power is the ^ operator.
func (m *Machine) Power(a, b float64) float64 {
	m.Step(fmath.QuickSteps)
	return fmath.QuickPow(a, b)
}

func (m *Machine) length(v Value, register int) Value {
	if t := v.Table(); t != nil {
		return Int(m.Len(t))
	}
	if !v.isString() {
		m.misuse("get length of", v, register)
	}
	return Int(len(v.text()))
}

// RawEqual is == without metamethods.
func (m *Machine) RawEqual(a, b Value) bool {
	if a.isString() && a.bits == b.bits {
		m.Scan(len(a.text()))
	}
	return same(a, b)
}

func (m *Machine) equal(a, b Value) bool {
	if m.RawEqual(a, b) {
		return true
	}
	if a.Table() == nil {
		return false
	}
	equal, _ := m.compareBy(equalEvent, a, b)
	return equal
}

// compareBy calls a metamethod, if both operands have the same one.
func (m *Machine) compareBy(e event, a, b Value) (result, found bool) {
	handler := m.metamethod(a, e)
	if handler.IsNil() || a.Kind() != b.Kind() || !m.RawEqual(handler, m.metamethod(b, e)) {
		return false, false
	}
	return m.Call(handler, a, b).Truthy(), true
}

// Less is the < operator. Strings are ordered by their bytes.
func (m *Machine) Less(a, b Value) bool {
	switch {
	case a.isNumber() && b.isNumber():
		return a.float() < b.float()
	case a.isString() && b.isString():
		m.Scan(min(len(a.text()), len(b.text())))
		return a.text() < b.text()
	}
	less, found := m.compareBy(lessEvent, a, b)
	if !found {
		m.failToCompare(a, b)
	}
	return less
}

// lessEqual is the <= operator, for all but two numbers.
func (m *Machine) lessEqual(a, b Value) bool {
	if a.Kind() != b.Kind() {
		m.failToCompare(a, b)
	}
	if result, found := m.compareBy(lessEqualEvent, a, b); found {
		return result
	}
	return !m.Less(b, a)
}

func (m *Machine) failToCompare(a, b Value) {
	if a.Kind() == b.Kind() {
		m.fail("attempt to compare two " + a.TypeName() + " values")
	}
	m.fail("attempt to compare " + a.TypeName() + " with " + b.TypeName())
}
