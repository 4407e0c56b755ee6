package stdlib

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

// The kinds of token, under the names that cjson's errors give them. The kind of
// a malformed token is a description of the fault.
const (
	objectBegin, objectEnd = "T_OBJ_BEGIN", "T_OBJ_END"
	arrayBegin, arrayEnd   = "T_ARR_BEGIN", "T_ARR_END"
	stringToken            = "T_STRING"
	numberToken            = "T_NUMBER"
	booleanToken           = "T_BOOLEAN"
	nullToken              = "T_NULL"
	colon, comma           = "T_COLON", "T_COMMA"
	endOfText              = "T_END"
)

type jsonToken struct {
	kind string
	at   int
	// value is set for a string, number, boolean or null.
	value vm.Value
}

type jsonDecoder struct {
	*jsonSettings
	m    *vm.Machine
	text string
	at   int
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
	value := d.value(d.next(), 0)
	d.expect(d.next(), endOfText, "the end")
	return m.Return(value)
}

func (d *jsonDecoder) expect(token jsonToken, kind, description string) {
	if token.kind != kind {
		d.m.Errorf("Expected %s but found %s at character %d", description, token.kind, token.at+1)
	}
}

func (d *jsonDecoder) value(token jsonToken, depth int) vm.Value {
	if token.value != nil {
		return token.value
	}
	if token.kind != objectBegin {
		d.expect(token, arrayBegin, "value")
	}
	if depth++; depth > min(d.DecodeDepth, portable.MaxJSONDepth) {
		d.m.Errorf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	t := d.m.NewTable()
	if token.kind == arrayBegin {
		d.items(arrayEnd, "comma or array end", func(first jsonToken) { d.m.SetAt(t, t.Len()+1, d.value(first, depth)) })
		return t
	}
	d.items(objectEnd, "comma or object end", func(key jsonToken) {
		d.expect(key, stringToken, "object key string")
		d.expect(d.next(), colon, "colon")
		d.m.RawSet(t, key.value, d.value(d.next(), depth))
	})
	return t
}

// items gives read the first token of each item, up to a closing token.
func (d *jsonDecoder) items(closing, description string, read func(first jsonToken)) {
	token := d.next()
	if token.kind == closing {
		return
	}
	for ; ; token = d.next() {
		read(token)
		if token = d.next(); token.kind == closing {
			return
		}
		d.expect(token, comma, description)
	}
}

func (d *jsonDecoder) next() jsonToken {
	d.m.Step(2)
	rest := strings.TrimLeft(d.text[d.at:], " \t\n\r")
	d.at = len(d.text) - len(rest)
	if rest == "" {
		return d.token(endOfText, 0, nil)
	}
	if i := strings.IndexByte("{}[]:,", rest[0]); i >= 0 {
		return d.token([...]string{objectBegin, objectEnd, arrayBegin, arrayEnd, colon, comma}[i], 1, nil)
	}
	switch {
	case rest[0] == '"':
		return d.quoted()
	case strings.HasPrefix(rest, "true"):
		return d.token(booleanToken, len("true"), vm.Bool(true))
	case strings.HasPrefix(rest, "false"):
		return d.token(booleanToken, len("false"), vm.Bool(false))
	case strings.HasPrefix(rest, "null"):
		return d.token(nullToken, len("null"), vm.Null{})
	}
	return d.number(rest)
}

func (d *jsonDecoder) token(kind string, size int, value vm.Value) jsonToken {
	d.at += size
	return jsonToken{kind: kind, at: d.at - size, value: value}
}

// number accepts what strtod does, unless told to keep to JSON.
func (d *jsonDecoder) number(rest string) jsonToken {
	text := number.Prefix(rest)
	digits := strings.TrimPrefix(text, "-")
	octalOrHex := len(digits) > 1 && digits[0] == '0' && (isDigit(digits[1]) || digits[1]|lowerCaseBit == 'x')
	standard := digits != "" && isDigit(digits[0]) && !octalOrHex
	switch signed := rest[0] == '-' || (rest[0] == '+' && d.DecodeInvalid == portable.On); {
	case standard || (d.DecodeInvalid == portable.On && text != "" && rest[0] != '.'):
		f, _ := d.m.ToNumber(vm.String(text))
		return d.token(numberToken, len(text), vm.Number(f))
	case signed || isDigit(rest[0]):
		return d.token("invalid number", 0, nil)
	}
	return d.token("invalid token", 0, nil)
}

func (d *jsonDecoder) quoted() jsonToken {
	start := d.at
	var unescaped *vm.Buffer
	for d.at++; ; {
		size := strings.IndexAny(d.text[d.at:], `"\`)
		if size < 0 {
			return jsonToken{kind: "unexpected end of string", at: len(d.text)}
		}
		plain := d.text[d.at : d.at+size]
		if d.at += size; d.text[d.at] == '"' {
			if d.at++; unescaped == nil {
				return jsonToken{stringToken, start, d.m.Substring(plain)}
			}
			unescaped.Add(plain)
			return jsonToken{stringToken, start, unescaped.Value()}
		}
		if unescaped == nil {
			unescaped = d.m.NewBuffer()
		}
		character, size, fault := portable.Unescape(d.text[d.at:])
		if fault != "" {
			return d.token(fault, 0, nil)
		}
		unescaped.AddAll(plain, string(character))
		d.at += size
	}
}
