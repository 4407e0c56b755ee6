package sandbox

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxReplyDepth ends the reply for a table that contains itself.
const maxReplyDepth = 1000

// replier turns a script's result into a reply. It calls no metamethod.
type replier struct {
	m   *vm.Machine
	out *resp.Writer
	// booleans is the protocol that the script chose, which decides what its booleans mean.
	booleans resp.Protocol
}

// reply writes the result, or returns it if it is an error.
func (r replier) reply(result vm.Value) error {
	if t := result.Table(); t != nil {
		if text, ok := r.m.Field(t, "err").Text(); ok {
			return engine.Error(dialect.UntilZero(text))
		}
	}
	r.value(result, 0)
	return nil
}

func (r replier) value(v vm.Value, depth int) {
	const headerBytes = 8
	switch r.m.Hold(headerBytes); v.Kind() {
	case vm.KindString:
		text, _ := r.text(v)
		r.out.BulkString(text)
	case vm.KindNumber:
		f, _ := v.Number()
		r.out.Int(number.Int(f))
	case vm.KindBool:
		dialect.WriteBool(r.out, v.Truthy(), r.booleans)
	case vm.KindTable:
		if t := v.Table(); depth == maxReplyDepth {
			r.out.Error("ERR reached lua stack limit")
		} else if t.IsArray() || !r.special(t, depth+1) {
			r.list(t, depth+1)
		}
	default:
		r.out.Null()
	}
}

// text returns a string that is about to be written.
func (r replier) text(v vm.Value) (string, bool) {
	text, ok := v.Text()
	r.m.Hold(len(text))
	return text, ok
}

// list writes the elements before the first nil.
func (r replier) list(t *vm.Table, depth int) {
	n := 0
	for !r.m.At(t, n+1).IsNil() {
		n++
	}
	r.out.Array(n)
	for i := range n {
		r.value(r.m.At(t, i+1), depth)
	}
}

// special writes a table that stands for another type of reply, if it is one.
func (r replier) special(t *vm.Table, depth int) bool {
	m := r.m
	if text, ok := r.text(m.Field(t, "err")); ok {
		r.out.Error(dialect.UntilZero(text))
	} else if text, ok := r.text(m.Field(t, "ok")); ok {
		r.out.Status(dialect.UntilZero(text))
	} else if f, ok := m.Field(t, "double").Number(); ok {
		r.out.Double(f)
	} else if digits, ok := r.text(m.Field(t, "big_number")); ok {
		dialect.WriteBigNumber(r.out, digits)
	} else if format, text, ok := r.verbatim(m.Field(t, "verbatim_string").Table()); ok {
		dialect.WriteVerbatim(r.out, format, text)
	} else if pairs := m.Field(t, "map").Table(); pairs != nil {
		r.out.Map(m.Count(pairs))
		for key, value := range m.Pairs(pairs) {
			r.value(key, depth)
			r.value(value, depth)
		}
	} else if members := m.Field(t, "set").Table(); members != nil {
		r.out.Set(m.Count(members))
		for member := range m.Pairs(members) {
			r.value(member, depth)
		}
	} else {
		return false
	}
	return true
}

func (r replier) verbatim(fields *vm.Table) (format, text string, ok bool) {
	if fields == nil {
		return "", "", false
	}
	format, hasFormat := r.m.Field(fields, "format").Text()
	text, hasText := r.text(r.m.Field(fields, "string"))
	return format, text, hasFormat && hasText
}
