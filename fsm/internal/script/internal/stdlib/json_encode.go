package stdlib

import (
	"fmt"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// jsonSpellings is how cjson writes each byte of a string, or empty if as itself.
var jsonSpellings = func() (spellings [256]string) {
	for c := range byte(0x80) {
		if i := strings.IndexByte(portable.JSONEscaped, c); i >= 0 {
			spellings[c] = `\` + portable.JSONEscapes[i:i+1]
		} else if c < ' ' || c == 0x7f {
			spellings[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	return spellings
}()

type jsonEncoder struct {
	*jsonSettings
	m   *vm.Machine
	out vm.Buffer
}

func (s *jsonSettings) encode(m *vm.Machine) int {
	if m.ArgCount() != 1 {
		m.ArgError(1, "expected 1 argument")
	}
	e := jsonEncoder{s, m, m.NewBuffer()}
	e.value(m.Arg(1), 0)
	return m.Return(e.out.Value())
}

func (e *jsonEncoder) refuse(v vm.Value, reason string) {
	e.m.Errorf("Cannot serialise %s: %s", v.TypeName(), reason)
}

func (e *jsonEncoder) value(v vm.Value, depth int) {
	switch e.m.Step(2); v.Kind() {
	case vm.KindString:
		e.text(v)
	case vm.KindNumber:
		e.number(v)
	case vm.KindTable:
		e.table(v.Table(), depth+1)
	case vm.KindBool:
		e.out.AddValue(e.m.Display(v))
	case vm.KindNil, vm.KindNull:
		e.out.Add("null")
	default:
		e.refuse(v, "type not supported")
	}
}

func (e *jsonEncoder) number(v vm.Value) {
	switch f, _ := v.Number(); {
	case math.Abs(f) <= math.MaxFloat64 || e.EncodeInvalid == portable.On:
		e.out.AddNumber(f, e.Precision)
	case e.EncodeInvalid == portable.Off:
		e.refuse(v, "must not be NaN or Inf")
	default:
		e.out.Add("null")
	}
}

func (e *jsonEncoder) text(v vm.Value) {
	s, _ := v.Text()
	e.m.Step(len(s) / bytesPerLoopStep)
	e.out.AddByte('"')
	copied := 0
	for i := range len(s) {
		if spelling := jsonSpellings[s[i]]; spelling != "" {
			e.out.Add(s[copied:i])
			e.out.Add(spelling)
			copied = i + 1
		}
	}
	e.out.Add(s[copied:])
	e.out.AddByte('"')
}

func (e *jsonEncoder) table(t *vm.Table, depth int) {
	if depth > min(e.EncodeDepth, portable.MaxJSONDepth) {
		e.m.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	count, largest := listShape(e.m, t)
	sparse := e.SparseRatio > 0 && largest > max(count*e.SparseRatio, e.SparseSafe)
	if sparse && e.ConvertSparse == portable.Off {
		e.refuse(t.Value(), "excessively sparse array")
	}
	if sparse || largest <= 0 {
		e.object(t, depth)
		return
	}
	separator := byte('[')
	for i := range largest {
		e.out.AddByte(separator)
		e.value(e.m.At(t, i+1), depth)
		separator = ','
	}
	e.out.AddByte(']')
}

func (e *jsonEncoder) object(t *vm.Table, depth int) {
	e.out.AddByte('{')
	empty := e.out.Len()
	for key, value := range e.m.Pairs(t) {
		if e.out.Len() > empty {
			e.out.AddByte(',')
		}
		switch key.Kind() {
		case vm.KindString:
			e.text(key)
		case vm.KindNumber:
			e.out.AddByte('"')
			e.number(key)
			e.out.AddByte('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.out.AddByte(':')
		e.value(value, depth)
	}
	e.out.AddByte('}')
}

// listShape returns the number of a table's keys and the largest, if all are positive
// integers. Otherwise largest is -1.
func listShape(m *vm.Machine, t *vm.Table) (count, largest int) {
	for key := range m.Pairs(t) {
		n, _ := key.Number()
		if !(n >= 1 && n <= math.MaxInt32 && n == float64(int(n))) {
			return 0, -1
		}
		count, largest = count+1, max(largest, int(n))
	}
	return count, largest
}
