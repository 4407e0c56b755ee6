package syntax

import (
	"fmt"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// Token is a kind of token. One that is a single character is that character.
type Token int32

// The tokens of several characters.
const (
	And Token = 256 + iota
	breakWord
	doWord
	elseWord
	elseifWord
	endWord
	falseWord
	forWord
	functionWord
	ifWord
	inWord
	localWord
	nilWord
	Not
	Or
	repeatWord
	returnWord
	thenWord
	trueWord
	untilWord
	whileWord

	ellipsis
	Concat
	Equal
	GreaterEqual
	LessEqual
	NotEqual

	numeral
	identifier
	quoted
	endOfSource
)

var spellings = strings.Fields(`and break do else elseif end false for function if in local nil not or repeat
	return then true until while ... .. == >= <= ~= <number> <name> <string> <eof>`)

var keywords = func() map[string]Token {
	words := map[string]Token{}
	for t := And; t <= whileWord; t++ {
		words[t.String()] = t
	}
	return words
}()

func (t Token) String() string {
	switch {
	case t >= And:
		return spellings[t-And]
	case t < ' ' || t == 0x7f:
		return fmt.Sprintf("char(%d)", int(t))
	}
	return string([]byte{byte(t)})
}

// lexer holds one token of a source. A copy of it can look further ahead.
type lexer struct {
	source string
	// The token is source[start:at], and ends on line.
	start, at int
	line      int32
	token     Token
	// text is the value of an identifier or a string, and number that of a numeral.
	text   string
	number float64

	previous     Token
	previousLine int32
}

// fail reports a fault at the token.
func (l *lexer) fail(message string) {
	if l.token >= numeral && l.token <= quoted {
		l.failNear(message, l.source[l.start:l.at])
	}
	l.failNear(message, l.token.String())
}

func (l *lexer) failNear(message, near string) {
	const maxNearBytes = 200
	panic(&Error{l.line, message + " near '" + near[:min(len(near), maxNearBytes)] + "'"})
}

// peek returns a byte that has not been read, or 0 beyond the end.
func (l *lexer) peek(ahead int) byte {
	if l.at+ahead < len(l.source) {
		return l.source[l.at+ahead]
	}
	return 0
}

func isDigit(c byte) bool   { return c-'0' < 10 }
func isWord(c byte) bool    { return isDigit(c) || (c|' ')-'a' < 26 || c == '_' }
func isNewline(c byte) bool { return c == '\n' || c == '\r' }

func (l *lexer) skipWhile(accepts func(byte) bool) {
	for l.at < len(l.source) && accepts(l.source[l.at]) {
		l.at++
	}
}

// newline reads a line break, which may be \n and \r in either order.
func (l *lexer) newline() {
	if isNewline(l.peek(1)) && l.peek(1) != l.peek(0) {
		l.at++
	}
	l.at++
	l.line++
}

// advance reads the next token.
func (l *lexer) advance() {
	l.previous, l.previousLine = l.token, l.line
	l.skipSpace()
	l.start = l.at
	switch c := l.peek(0); {
	case l.at == len(l.source):
		l.token = endOfSource
	case isDigit(c) || (c == '.' && isDigit(l.peek(1))):
		l.numeral()
	case isWord(c):
		l.skipWhile(isWord)
		l.text = l.source[l.start:l.at]
		if l.token = keywords[l.text]; l.token == 0 {
			l.token = identifier
		}
	case c == '"' || c == '\'':
		l.token, l.text = quoted, l.shortString(c)
	case c == '[' && (l.peek(1) == '[' || l.peek(1) == '='):
		closing, ok := l.longBracket()
		if !ok {
			l.failNear("invalid long string delimiter", l.source[l.start:l.at])
		}
		l.token, l.text = quoted, l.longString(closing, "string")
	default:
		l.symbol()
	}
}

func (l *lexer) skipSpace() {
	for {
		switch c := l.peek(0); {
		case isNewline(c):
			l.newline()
		case c == ' ' || c == '\t' || c == '\v' || c == '\f':
			l.at++
		case c == '-' && l.peek(1) == '-':
			l.at += len("--")
			if closing, ok := l.longBracket(); ok {
				l.longString(closing, "comment")
			} else {
				l.skipWhile(func(c byte) bool { return !isNewline(c) })
			}
		default:
			return
		}
	}
}

func (l *lexer) symbol() {
	if next := l.peek(1); next == '.' || next == '=' {
		for t := ellipsis; t <= NotEqual; t++ {
			if strings.HasPrefix(l.source[l.at:], t.String()) {
				l.token, l.at = t, l.at+len(t.String())
				return
			}
		}
	}
	l.token, l.at = Token(l.source[l.at]), l.at+1
}

func (l *lexer) numeral() {
	l.skipWhile(func(c byte) bool { return isDigit(c) || c == '.' })
	if l.peek(0)|' ' == 'e' && (l.peek(1) == '+' || l.peek(1) == '-') {
		l.at += len("e+")
	}
	l.skipWhile(isWord)
	var ok bool
	l.token = numeral
	if l.number, ok = number.Parse(l.source[l.start:l.at]); !ok {
		l.fail("malformed number")
	}
}

// longBracket reads as much as there is of an opening such as [==[, and returns what closes it.
func (l *lexer) longBracket() (closing string, ok bool) {
	if l.peek(0) != '[' {
		return "", false
	}
	l.at++
	from := l.at
	if l.skipWhile(func(c byte) bool { return c == '=' }); l.peek(0) != '[' {
		return "", false
	}
	l.at++
	return "]" + l.source[from:l.at-1] + "]", true
}

func (l *lexer) longString(closing, what string) string {
	if isNewline(l.peek(0)) {
		l.newline()
	}
	var text []byte
	for l.peek(0) != ']' || !strings.HasPrefix(l.source[l.at:], closing) {
		switch c := l.peek(0); {
		case l.at == len(l.source):
			l.failNear("unfinished long "+what, endOfSource.String())
		case isNewline(c):
			l.newline()
			text = append(text, '\n')
		default:
			text, l.at = append(text, c), l.at+1
		}
	}
	l.at += len(closing)
	return string(text)
}

func (l *lexer) shortString(quote byte) string {
	text := append(make([]byte, 0, 64), quote) // errors show the opening quote
	for l.at++; l.peek(0) != quote; {
		switch c := l.peek(0); {
		case l.at == len(l.source) || (c == '\\' && l.at+1 == len(l.source)):
			l.failNear("unfinished string", endOfSource.String())
		case isNewline(c):
			l.failNear("unfinished string", string(text))
		case c == '\\':
			l.at++
			escaped := l.escape()
			if escaped > 0xff {
				l.failNear("escape sequence too large", string(text))
			}
			text = append(text, byte(escaped))
		default:
			text, l.at = append(text, c), l.at+1
		}
	}
	l.at++
	return string(text[1:])
}

// escape reads what follows a backslash.
func (l *lexer) escape() (code int) {
	c := l.peek(0)
	switch {
	case isNewline(c):
		l.newline()
		return '\n'
	case isDigit(c):
		for end := l.at + 3; l.at < end && isDigit(l.peek(0)); l.at++ {
			code = 10*code + int(l.peek(0)-'0')
		}
		return code
	}
	l.at++
	if i := strings.IndexByte("abfnrtv", c); i >= 0 {
		c = "\a\b\f\n\r\t\v"[i]
	}
	return int(c)
}
