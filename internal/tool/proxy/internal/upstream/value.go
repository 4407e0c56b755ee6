package upstream

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// A Value is one whole reply or push, as it was on the wire. Its methods take nil for a missing one.
type Value []byte

// Type returns the first byte, such as '+' or '*'.
func (v Value) Type() byte {
	if len(v) == 0 {
		return 0
	}
	return v[0]
}

// Err returns an error reply as a command.Error, and nil for any other.
func (v Value) Err() error {
	if v.Type() != '-' {
		return nil
	}
	return command.Error(v.Text())
}

// Text returns the contents of a string, an error or a number.
func (v Value) Text() []byte {
	line, rest, _ := bytes.Cut(v, []byte("\r\n"))
	if v.Type() == '$' {
		return bytes.TrimSuffix(rest, []byte("\r\n"))
	}
	return line[min(len(line), 1):]
}

// Int returns a number's value, or 0.
func (v Value) Int() int64 {
	n, _ := resp.ParseInt(v.Text())
	return n
}

// Split cuts an aggregate into its first line and its elements. A map's keys and values alternate.
func (v Value) Split() (header []byte, elements []Value) {
	header, rest := v.open()
	for len(rest) > 0 {
		var element Value
		element, rest = cut(rest)
		elements = append(elements, element)
	}
	return header, elements
}

// First returns an aggregate's first element.
func (v Value) First() Value {
	_, rest := v.open()
	first, _ := cut(rest)
	return first
}

// Field returns what a map, or the flat array that stands for it, has under a key.
func (v Value) Field(key string) Value {
	_, elements := v.Split()
	for ; len(elements) >= 2; elements = elements[2:] {
		if string(elements[0].Text()) == key {
			return elements[1]
		}
	}
	return nil
}

func (v Value) open() (header, elements []byte) {
	switch v.Type() {
	case '*', '~', '>', '%':
		end := bytes.IndexByte(v, '\n') + 1
		return v[:end], v[end:]
	}
	return v, nil
}

func cut(values []byte) (first Value, rest []byte) {
	size, _ := new(scanner).scan(values) // they were checked as part of their aggregate
	return values[:size], values[size:]
}
