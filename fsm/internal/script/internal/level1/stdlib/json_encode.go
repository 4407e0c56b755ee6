package stdlib

import (
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

type jsonEncoder struct {
	*jsonSettings
	m   *vm.Machine
	out *vm.Buffer
}

func (s *jsonSettings) encode(m *vm.Machine) int {
	if m.ArgCount() != 1 {
		m.ArgError(1, "expected 1 argument")
	}
	e := jsonEncoder{s, m, m.NewBuffer()}
	e.value(m.Arg(1), 0)
	return m.Return(e.out.Value())
}

func (e jsonEncoder) refuse(v vm.Value, reason string) {
	e.m.Errorf("Cannot serialise %s: %s", vm.TypeName(v), reason)
}

func (e jsonEncoder) value(value vm.Value, depth int) {
	switch v := value.(type) {
	case vm.String:
		e.text(string(v))
	case vm.Number:
		e.number(float64(v))
	case vm.Bool:
		e.out.Add(v.String())
	case *vm.Table:
		e.table(v, depth+1)
	case *vm.Function, *vm.Coroutine:
		e.refuse(v, "type not supported")
	default:
		e.out.Add("null")
	}
}

func (e jsonEncoder) number(f float64) {
	e.m.Step(portable.FormatSteps)
	switch finite := !math.IsInf(f, 0) && !math.IsNaN(f); {
	case finite || e.EncodeInvalid == portable.On:
		e.out.Add(number.FormatFloat(f, 'g', e.Precision))
	case e.EncodeInvalid == portable.Off:
		e.refuse(vm.Number(f), "must not be NaN or Inf")
	default:
		e.out.Add("null")
	}
}

func (e jsonEncoder) text(s string) {
	const hex = "0123456789abcdef"
	e.m.Step(len(s) / bytesPerLoopStep)
	e.out.AddByte('"')
	copied := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' && c != '/' && c != 0x7f {
			continue
		}
		if at := strings.IndexByte(portable.JSONEscaped, c); at >= 0 {
			e.out.AddAll(s[copied:i], `\`, portable.JSONEscapes[at:at+1])
		} else {
			e.out.AddAll(s[copied:i], `\u00`, hex[c>>4:][:1], hex[c&0xf:][:1])
		}
		copied = i + 1
	}
	e.out.AddAll(s[copied:], `"`)
}

func (e jsonEncoder) table(t *vm.Table, depth int) {
	if depth > min(e.EncodeDepth, portable.MaxJSONDepth) {
		e.m.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	s := shapeOf(e.m, t)
	sparse := s.isList && e.SparseRatio > 0 && s.largest > max(s.count*e.SparseRatio, e.SparseSafe)
	if sparse && e.ConvertSparse == portable.Off {
		e.refuse(t, "excessively sparse array")
	}
	if !s.isList || sparse || s.count == 0 {
		e.object(t, depth)
		return
	}
	separator := byte('[')
	for i := range s.largest {
		e.out.AddByte(separator)
		e.value(t.At(i+1), depth)
		separator = ','
	}
	e.out.AddByte(']')
}

func (e jsonEncoder) object(t *vm.Table, depth int) {
	e.out.AddByte('{')
	separator := ""
	for key, value := range e.m.Pairs(t) {
		e.out.Add(separator)
		switch k := key.(type) {
		case vm.String:
			e.text(string(k))
		case vm.Number:
			e.out.AddByte('"')
			e.number(float64(k))
			e.out.AddByte('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.out.AddByte(':')
		e.value(value, depth)
		separator = ","
	}
	e.out.AddByte('}')
}
