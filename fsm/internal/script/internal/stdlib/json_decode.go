package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// jsonDecoder keeps the values that it has read on the machine's stack, until it can
// put them in a table of the right size.
type jsonDecoder struct {
	*jsonSettings
	m    *vm.Machine
	text string
	at   int
	// keys holds recent keys by a hash of them, since a list of objects repeats its keys.
	keys [32]vm.Value
}

func (s *jsonSettings) decode(m *vm.Machine) int {
	if m.ArgCount() != 1 {
		m.ArgError(1, "expected 1 argument")
	}
	text := m.StringArg(1)
	if len(text) >= 2 && (text[0] == 0 || text[1] == 0) {
		m.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	m.Step(len(text) / bytesPerLoopStep)
	text, _, _ = strings.Cut(text, "\x00")
	d := jsonDecoder{jsonSettings: s, m: m, text: text}
	if d.value(0); d.peek() != 0 {
		d.unexpected("the end")
	}
	return 1
}

// peek skips space, and returns the first byte of the next token. At the end that is 0.
func (d *jsonDecoder) peek() byte {
	for ; d.at < len(d.text); d.at++ {
		if c := d.text[d.at]; c > ' ' || (c != ' ' && c != '\t' && c != '\n' && c != '\r') {
			return c
		}
	}
	return 0
}

func (d *jsonDecoder) accept(c byte) bool {
	if d.peek() != c {
		return false
	}
	d.at++
	return true
}

// unexpected raises an error that describes the next token as cjson does.
func (d *jsonDecoder) unexpected(expected string) {
	first, at := d.peek(), d.at
	var found string
	if i := strings.IndexByte("{}[]:,\x00", first); i >= 0 {
		found = [...]string{"T_OBJ_BEGIN", "T_OBJ_END", "T_ARR_BEGIN", "T_ARR_END", "T_COLON", "T_COMMA", "T_END"}[i]
	} else if value, fault := d.scalar(first); fault != "" {
		found, at = fault, d.at
	} else {
		found = map[vm.Kind]string{vm.KindString: "T_STRING", vm.KindNumber: "T_NUMBER", vm.KindBool: "T_BOOLEAN", vm.KindNull: "T_NULL"}[value.Kind()]
	}
	d.m.Errorf("Expected %s but found %s at character %d", expected, found, at+1)
}

// value pushes one.
func (d *jsonDecoder) value(depth int) {
	d.m.Step(4)
	first, start := d.peek(), d.at
	if first != '[' && first != '{' {
		value, fault := d.scalar(first)
		if fault != "" {
			d.at = start
			d.unexpected("value")
		}
		d.m.Push(value)
		return
	}
	if d.at++; depth >= min(d.DecodeDepth, portable.MaxJSONDepth) {
		d.m.Errorf("Found too many nested data structures (%d) at character %d", depth+1, d.at)
	}
	read, outside := d.array, d.m.ArgCount()
	if first == '{' {
		read = d.object
	}
	t := read(depth+1, outside+1)
	d.m.Truncate(outside)
	d.m.Push(t.Value())
}

func (d *jsonDecoder) array(depth, first int) *vm.Table {
	for more := !d.accept(']'); more; more = d.more(']', "comma or array end") {
		d.value(depth)
	}
	return d.m.NewList(d.m.Args(first))
}

func (d *jsonDecoder) object(depth, first int) *vm.Table {
	for more := !d.accept('}'); more; more = d.more('}', "comma or object end") {
		if d.key(); !d.accept(':') {
			d.unexpected("colon")
		}
		d.value(depth)
	}
	pairs := d.m.Args(first)
	t := d.m.NewTable(0, len(pairs)/2)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		d.m.RawSet(t, pairs[0], pairs[1])
	}
	return t
}

// more reads what follows an item, and reports whether that is a comma.
func (d *jsonDecoder) more(closing byte, expected string) bool {
	if d.accept(',') {
		return true
	}
	if !d.accept(closing) {
		d.unexpected(expected)
	}
	return false
}

// key pushes one.
func (d *jsonDecoder) key() {
	if d.peek() != '"' {
		d.unexpected("object key string")
	}
	if text := d.plain(d.at + 1); text != "" && strings.HasPrefix(d.text[d.at+1+len(text):], `"`) {
		recent := &d.keys[(len(text)+3*int(text[0])+5*int(text[len(text)-1]))%len(d.keys)]
		if known, _ := recent.Text(); known != text {
			*recent = d.m.Substring(text)
		}
		d.at += len(text) + len(`""`)
		d.m.Push(*recent)
		return
	}
	start := d.at
	key, fault := d.quoted()
	if fault != "" {
		d.at = start
		d.unexpected("object key string")
	}
	d.m.Push(key)
}

// scalar reads a string, number, boolean or null, or else stops at a fault.
func (d *jsonDecoder) scalar(first byte) (value vm.Value, fault string) {
	var word string
	switch first {
	case '"':
		return d.quoted()
	case 't':
		word, value = "true", vm.Bool(true)
	case 'f':
		word, value = "false", vm.Bool(false)
	case 'n':
		word, value = "null", vm.Null()
	}
	if word == "" || !strings.HasPrefix(d.text[d.at:], word) {
		return d.number(first)
	}
	d.at += len(word)
	return value, ""
}

// number accepts what strtod does, unless told to keep to JSON.
func (d *jsonDecoder) number(first byte) (value vm.Value, fault string) {
	rest := d.text[d.at:]
	if f, size := number.Plain(rest); size > 0 && size < len(rest) && (first != '0' || size == 1 || rest[1] == '.') {
		if after := rest[size]; after == ',' || after == ']' || after == '}' {
			d.at += size
			return vm.Number(f), ""
		}
	}
	text := number.Prefix(rest)
	digits := strings.TrimPrefix(text, "-")
	octalOrHex := len(digits) > 1 && digits[0] == '0' && (isDigit(digits[1]) || digits[1]|lowerCaseBit == 'x')
	standard := digits != "" && isDigit(digits[0]) && !octalOrHex
	switch signed := first == '-' || (first == '+' && d.DecodeInvalid == portable.On); {
	case standard || (d.DecodeInvalid == portable.On && text != "" && first != '.'):
		f, _ := d.m.ToNumber(vm.String(text))
		d.at += len(text)
		return vm.Number(f), ""
	case signed || isDigit(first):
		return value, "invalid number"
	}
	return value, "invalid token"
}

// plain returns the text from an offset up to a quote, a backslash or the end.
func (d *jsonDecoder) plain(from int) string {
	rest := d.text[from:]
	for i := range len(rest) {
		if rest[i] == '"' || rest[i] == '\\' {
			return rest[:i]
		}
	}
	return rest
}

func (d *jsonDecoder) quoted() (value vm.Value, fault string) {
	unescaped := d.m.NewBuffer()
	for d.at++; ; {
		plain := d.plain(d.at)
		if d.at += len(plain); d.at == len(d.text) {
			return value, "unexpected end of string"
		}
		if d.text[d.at] == '"' {
			if d.at++; unescaped.Len() == 0 {
				return d.m.Substring(plain), ""
			}
			unescaped.Add(plain)
			return unescaped.Value(), ""
		}
		character, size, fault := portable.Unescape(d.text[d.at:])
		if fault != "" {
			return value, fault
		}
		d.m.Step(2)
		unescaped.Add(plain)
		unescaped.Add(string(character))
		d.at += size
	}
}
