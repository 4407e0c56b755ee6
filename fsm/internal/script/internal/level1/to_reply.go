package level1

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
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
	if t, ok := result.(*vm.Table); ok {
		if text, ok := t.Field("err").(vm.String); ok {
			return engine.Error(dialect.UntilZero(string(text)))
		}
	}
	r.value(result, 0)
	return nil
}

func (r replier) value(value vm.Value, depth int) {
	const steps, headerBytes = 2, 16
	r.m.Step(steps)
	r.m.Allocate(headerBytes)
	switch v := value.(type) {
	case vm.String:
		r.out.BulkString(r.text(v))
	case vm.Number:
		r.out.Int(number.Int(float64(v)))
	case vm.Bool:
		dialect.WriteBool(r.out, bool(v), r.booleans)
	case *vm.Table:
		if depth == maxReplyDepth {
			r.out.Error("ERR reached lua stack limit")
		} else if !r.special(v, depth+1) {
			r.list(v, depth+1)
		}
	default:
		r.out.Null()
	}
}

func (r replier) text(s vm.String) string {
	r.m.Allocate(2 * len(s)) // with the room that the reply needs to grow
	return string(s)
}

// list writes the elements before the first nil.
func (r replier) list(t *vm.Table, depth int) {
	n := 0
	for !vm.IsNil(t.At(n + 1)) {
		n++
	}
	r.out.Array(n)
	for i := range n {
		r.value(t.At(i+1), depth)
	}
}

// special writes a table that stands for another type of reply, if it is one.
func (r replier) special(t *vm.Table, depth int) bool {
	if text, ok := t.Field("err").(vm.String); ok {
		r.out.Error(dialect.UntilZero(r.text(text)))
	} else if text, ok := t.Field("ok").(vm.String); ok {
		r.out.Status(dialect.UntilZero(r.text(text)))
	} else if f, ok := t.Field("double").(vm.Number); ok {
		r.out.Double(float64(f))
	} else if digits, ok := t.Field("big_number").(vm.String); ok {
		dialect.WriteBigNumber(r.out, r.text(digits))
	} else if format, text, ok := verbatim(t); ok {
		dialect.WriteVerbatim(r.out, string(format), r.text(text))
	} else if pairs, ok := t.Field("map").(*vm.Table); ok {
		r.out.Map(r.count(pairs))
		for key, value := range r.m.Pairs(pairs) {
			r.value(key, depth)
			r.value(value, depth)
		}
	} else if members, ok := t.Field("set").(*vm.Table); ok {
		r.out.Set(r.count(members))
		for member := range r.m.Pairs(members) {
			r.value(member, depth)
		}
	} else {
		return false
	}
	return true
}

func (r replier) count(t *vm.Table) (n int) {
	for range r.m.Pairs(t) {
		n++
	}
	return n
}

func verbatim(t *vm.Table) (format, text vm.String, ok bool) {
	fields, ok := t.Field("verbatim_string").(*vm.Table)
	if !ok {
		return "", "", false
	}
	format, hasFormat := fields.Field("format").(vm.String)
	text, hasText := fields.Field("string").(vm.String)
	return format, text, hasFormat && hasText
}
