package vm

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

const (
	// printedDigits is the precision with which Lua prints a number.
	printedDigits = 14
	// shortStringBytes is how much of each run's strings is cut from shared blocks, which spares
	// a small script all allocation. One string keeps its whole block alive, so no more are.
	shortStringBytes = 4 << 10
)

// everyByte holds the strings of one byte.
var everyByte = func() string {
	all := make([]byte, 256)
	for i := range all {
		all[i] = byte(i)
	}
	return string(all)
}()

// NewString charges for a string that has been made. One that could be large is
// made in a Buffer, which charges first.
func (m *Machine) NewString(s string) Value {
	m.Allocate(stringBytes + len(s))
	return String(s)
}

// Copy returns bytes as a string.
func (m *Machine) Copy(b []byte) Value { return m.Substring(view(b)) }

// Substring returns a part of a string. It is a copy, or it would keep the whole alive.
func (m *Machine) Substring(s string) Value {
	switch len(s) {
	case 0:
		return String("")
	case 1:
		return String(everyByte[s[0]:][:1])
	}
	v, bytes := m.Blank(len(s))
	copy(bytes, s)
	return v
}

// Blank returns a string of a length, and its bytes, which the caller must fill at once.
func (m *Machine) Blank(size int) (v Value, bytes []byte) {
	if m.Allocate(stringBytes + size); m.shortStringBytes+size > shortStringBytes {
		bytes = make([]byte, size)
		return String(view(bytes)), bytes
	}
	if size > len(m.shortStrings) {
		m.shortStrings = make([]byte, 2*shortStringBytes)
	}
	m.shortStringBytes += size
	bytes, m.shortStrings = m.shortStrings[:size:size], m.shortStrings[size:]
	return String(view(bytes)), bytes
}

// ToNumber returns a number, or the number that a string spells.
func (m *Machine) ToNumber(v Value) (float64, bool) {
	if v.isNumber() {
		return v.float(), true
	}
	return m.parseNumber(v)
}

func (m *Machine) parseNumber(v Value) (float64, bool) {
	text, _ := v.Text()
	if text == "" {
		return 0, false
	}
	m.Step(conversionSteps + len(text))
	if f, size := number.Plain(text); size == len(text) {
		return f, true
	}
	text, _, _ = strings.Cut(text, "\x00") // where C's strings end
	return number.Parse(text)
}

// ToString returns a string, or a number as a string.
func (m *Machine) ToString(v Value) (string, bool) {
	if v.isNumber() {
		v = m.formatNumber(v.float())
	}
	return v.Text()
}

func (m *Machine) formatNumber(f float64) Value {
	var digits [32]byte
	m.Step(conversionSteps)
	return m.Copy(number.Append(digits[:0], f, printedDigits))
}

// Display is Lua's tostring. In place of an address, an object has a serial
// number that it gets when it is first displayed.
func (m *Machine) Display(v Value) Value {
	if handler := m.metamethod(v, toStringEvent); !handler.IsNil() {
		return m.Call(handler, v)
	}
	switch v.Kind() {
	case KindString:
		return v
	case KindNumber:
		return m.formatNumber(v.float())
	case KindNil:
		return String("nil")
	case KindNull:
		return String("userdata: (nil)")
	case KindBool:
		if v.Truthy() {
			return String("true")
		}
		return String("false")
	}
	id := v.object().id
	if m.identities[id] == 0 {
		if m.Allocate(nodeBytes); m.identities == nil {
			m.identities = map[uint32]int{}
		}
		m.identities[id] = len(m.identities) + 1
	}
	m.Step(conversionSteps)
	return m.NewString(fmt.Sprintf("%s: 0x%08x", v.TypeName(), m.identities[id]))
}

// Buffer builds a string within the budget. Buffers nest: a Native may call Lua code
// while it has one, but it may add only to its latest, and must end that with Value.
type Buffer struct {
	m     *Machine
	start int
}

// NewBuffer returns an empty buffer.
func (m *Machine) NewBuffer() Buffer { return Buffer{m, len(m.text)} }

func (m *Machine) growText(size int) {
	const leastRoom = 256
	room := max(leastRoom, size, m.textRoom+m.textRoom/2)
	m.Allocate(room - m.textRoom)
	if m.textRoom = room; room > cap(m.text) {
		m.text = append(make([]byte, 0, room), m.text...)
	}
}

// Add appends a string.
func (b Buffer) Add(s string) {
	m := b.m
	if len(m.text)+len(s) > m.textRoom {
		m.growText(len(m.text) + len(s))
	}
	m.text = append(m.text, s...)
}

// AddByte appends one byte.
func (b Buffer) AddByte(c byte) {
	if len(b.m.text) >= b.m.textRoom {
		b.m.growText(0)
	}
	b.m.text = append(b.m.text, c)
}

// AddNumber appends a number in C's %g, with a precision from 1 to 14.
func (b Buffer) AddNumber(f float64, precision int) {
	const maxBytes = 32
	m := b.m
	if m.Step(conversionSteps); len(m.text)+maxBytes > m.textRoom {
		m.growText(len(m.text) + maxBytes)
	}
	m.text = number.Append(m.text, f, precision)
}

// AddValue appends a string or a number, and reports whether v is one.
func (b Buffer) AddValue(v Value) bool {
	switch {
	case v.isString():
		b.Add(v.text())
	case v.isNumber():
		b.AddNumber(v.float(), printedDigits)
	default:
		return false
	}
	return true
}

// Len returns the number of bytes so far.
func (b Buffer) Len() int { return len(b.m.text) - b.start }

// Value returns the string, and ends the buffer.
func (b Buffer) Value() Value {
	m := b.m
	if b.start == 0 && m.textRoom > maxIdleText && len(m.text) > m.textRoom/2 {
		v := String(view(m.text))
		m.text, m.textRoom = nil, 0
		return v
	}
	v := m.Copy(m.text[b.start:])
	if m.text = m.text[:b.start]; b.start == 0 && m.textRoom > maxIdleText {
		m.text, m.textRoom = nil, 0
	}
	return v
}

func (v Value) isText() bool { return v.isString() || v.isNumber() }

// concat joins registers from the right, and each run of strings and numbers at once.
func (m *Machine) concat(base, first, last int) Value {
	for last > first {
		r, from := m.stack[base:], last
		for from > first && r[last].isText() && r[from-1].isText() {
			from--
		}
		if from < last {
			r[from], last = m.join(r[from:last+1]), from
			continue
		}
		last--
		left, right := r[last], r[last+1]
		handler := m.either(left, right, concatEvent)
		switch {
		case !handler.IsNil():
		case left.isText():
			m.misuse("concatenate", right, last+1)
		default:
			m.misuse("concatenate", left, last)
		}
		result := m.Call(handler, left, right)
		m.stack[base+last] = result
	}
	return m.stack[base+first]
}

// join joins strings and numbers. A long result keeps room to grow, so that s = s .. x
// in a loop costs what it appends, and not the whole of s each time.
func (m *Machine) join(parts []Value) Value {
	const longBytes = 256
	m.Step(len(parts))
	size := 0
	for _, part := range parts {
		if part.isString() {
			size += len(part.text())
		}
	}
	if size < longBytes {
		out := m.NewBuffer()
		for _, part := range parts {
			out.AddValue(part)
		}
		return out.Value()
	}
	for i, part := range parts {
		if part.isNumber() {
			parts[i] = m.formatNumber(part.float())
			size += len(parts[i].text())
		}
	}
	text, extends := m.joined, len(m.joined) > 0 && parts[0] == String(view(m.joined))
	if extends && size <= cap(text) {
		parts = parts[1:]
		m.Allocate(size - len(text))
	} else {
		if m.Allocate(size); extends {
			size += size / 2
		}
		text = make([]byte, 0, size)
	}
	for _, part := range parts {
		text = append(text, part.text()...)
	}
	m.joined = text
	return String(view(text))
}
