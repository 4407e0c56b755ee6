package describe

import (
	"reflect"
	"strings"
)

type kind string

const (
	kindValue kind = "string"
	kindKey   kind = "key"
	kindToken kind = "pure-token"
	kindBlock kind = "block" // all of its parts, in order
	kindOneOf kind = "oneof"
)

const ellipsis = "..."

// An argument is a node of the tree that COMMAND DOCS describes a syntax with.
type argument struct {
	name  string
	kind  kind
	token string // the keyword that comes first
	parts []argument

	optional, multiple, multipleToken bool
}

func (a argument) flags() (names []string) {
	if a.optional {
		names = append(names, "optional")
	}
	if a.multiple {
		names = append(names, "multiple")
	}
	if a.multipleToken {
		names = append(names, "multiple_token")
	}
	return names
}

// parseSyntax reads a synopsis: [optional], <grouped>, this|that, "x [x ...]" for
// a repetition, and capitals for keywords.
func parseSyntax(syntax string) []argument {
	spaced := strings.NewReplacer("[", " [ ", "]", " ] ", "<", " < ", ">", " > ", "|", " | ").Replace(syntax)
	p := parser{words: strings.Fields(spaced)}
	return attachTokens(p.choice())
}

type parser struct{ words []string }

// choice reads up to the end of the current group, and past it.
func (p *parser) choice() []argument {
	sequence, more := p.sequence()
	if !more {
		return sequence
	}
	choice := argument{name: "choice", kind: kindOneOf, parts: []argument{group(sequence)}}
	for more {
		sequence, more = p.sequence()
		choice.parts = append(choice.parts, group(sequence))
	}
	return []argument{choice}
}

// sequence reads one alternative, and reports whether another follows.
func (p *parser) sequence() (sequence []argument, more bool) {
	for len(p.words) > 0 {
		word := p.words[0]
		p.words = p.words[1:]
		switch word {
		case "|", "]", ">":
			return sequence, word == "|"
		case "<":
			sequence = append(sequence, group(p.choice()))
		case "[":
			sequence = appendOptional(sequence, p.choice())
		default:
			sequence = append(sequence, leaf(word))
		}
	}
	return sequence, false
}

func appendOptional(sequence, inner []argument) []argument {
	count := len(inner) - 1
	if count < 1 || inner[count].token != ellipsis {
		optional := group(inner)
		optional.optional = true
		return append(sequence, optional)
	}
	repeated := group(inner[:count])
	repeated.multiple, repeated.multipleToken = true, repeated.token != ""
	if from := len(sequence) - count; from >= 0 && reflect.DeepEqual(sequence[from:], inner[:count]) {
		return append(sequence[:from], repeated)
	}
	repeated.optional = true
	return append(sequence, repeated)
}

func leaf(word string) argument {
	switch {
	case word == strings.ToUpper(word):
		return argument{name: strings.ToLower(word), kind: kindToken, token: word}
	case word == "key":
		return argument{name: word, kind: kindKey}
	}
	return argument{name: word, kind: kindValue}
}

// group makes one argument of a sequence.
func group(sequence []argument) argument {
	parts := attachTokens(sequence)
	if len(parts) == 1 && !parts[0].optional {
		return parts[0]
	}
	return argument{name: "block", kind: kindBlock, parts: parts}
}

// attachTokens makes each keyword the token of the required argument after it.
func attachTokens(sequence []argument) (attached []argument) {
	for _, arg := range sequence {
		last := len(attached) - 1
		if last >= 0 && attached[last].kind == kindToken && len(attached[last].flags()) == 0 && arg.token == "" && !arg.optional {
			arg.token = attached[last].token
			attached = attached[:last]
		}
		attached = append(attached, arg)
	}
	return attached
}
