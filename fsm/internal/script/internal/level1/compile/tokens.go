package compile

import (
	"strings"

	"github.com/yuin/gopher-lua/parse"
)

// checkTokens refuses what gopher-lua has parsed and Lua 5.1 would not. A library
// with such a slip would keep Redis from loading the AOF.
func checkTokens(name, source string) error {
	scanner, lexer := parse.NewScanner(strings.NewReader(source), name), &parse.Lexer{}
	// complete says that the last token could end a statement or a field.
	var complete, inParameters bool
	for {
		token, err := scanner.Scan(lexer)
		if err != nil || token.Type < 0 {
			return err
		}
		switch token.Type {
		case ';', ',':
			if !complete {
				return &SyntaxError{name, token.Pos.Line, "unexpected symbol near '" + token.Str + "'"}
			}
			complete = false
		case parse.TNumber:
			if next := scanner.Peek(); next == '.' || next == '_' || ('a' <= next|' ' && next|' ' <= 'z') {
				return &SyntaxError{name, token.Pos.Line, "malformed number near '" + token.Str + string(rune(next)) + "'"}
			}
			complete = true
		case parse.TFunction:
			complete, inParameters = false, true
		case ')':
			complete, inParameters = !inParameters, false
		case ']', '}', parse.TIdent, parse.TString, parse.TNil, parse.TTrue, parse.TFalse, parse.T3Comma, parse.TEnd, parse.TBreak, parse.TReturn:
			complete = true
		default:
			complete = false
		}
	}
}
