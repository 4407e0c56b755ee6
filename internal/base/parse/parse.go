// Package parse reads the arguments of the commands that a server answers itself.
// The text of each error is the reply that Redis gives.
package parse

import (
	"math"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Replies that several commands share.
const (
	ErrSyntax     command.Error = "ERR syntax error"
	ErrNotInteger command.Error = "ERR value is not an integer or out of range"
)

// Is reports whether arg is a keyword, in either case.
func Is(arg []byte, keyword string) bool {
	return len(arg) == len(keyword) && strings.EqualFold(string(arg), keyword)
}

// Lower returns an argument in lower case.
func Lower(arg []byte) string { return strings.ToLower(string(arg)) }

// Either reads one of two keywords, and reports whether it is the first.
func Either(arg []byte, yes, no string) (bool, error) {
	if !Is(arg, yes) && !Is(arg, no) {
		return false, ErrSyntax
	}
	return Is(arg, yes), nil
}

// Int reads a decimal integer.
func Int(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, ErrNotInteger
	}
	return n, nil
}

// Timeout reads a number of milliseconds.
func Timeout(arg []byte) (time.Duration, error) {
	n, ok := resp.ParseInt(arg)
	switch {
	case !ok:
		return 0, command.Error("ERR timeout is not an integer or out of range")
	case n < 0:
		return 0, command.Error("ERR timeout is negative")
	case n > math.MaxInt64-time.Now().UnixMilli():
		return 0, command.Error("ERR timeout is out of range")
	}
	return time.Duration(min(n, int64(math.MaxInt64/time.Millisecond))) * time.Millisecond, nil
}

// Misuse is the reply to a subcommand with arguments that its arity cannot rule out.
func Misuse(args [][]byte) error {
	return command.Errorf("ERR unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.",
		args[1], strings.ToUpper(string(args[0])))
}
