package server

import (
	"math"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// Replies that several commands share.
const (
	errSyntax     command.Error = "ERR syntax error"
	errNotInteger command.Error = "ERR value is not an integer or out of range"
)

// is reports whether arg is a keyword, in either case.
func is(arg []byte, keyword string) bool {
	return len(arg) == len(keyword) && strings.EqualFold(string(arg), keyword)
}

func lower(arg []byte) string { return strings.ToLower(string(arg)) }

// either reads one of two keywords, and reports whether it is the first.
func either(arg []byte, yes, no string) (bool, error) {
	if !is(arg, yes) && !is(arg, no) {
		return false, errSyntax
	}
	return is(arg, yes), nil
}

func parseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInteger
	}
	return n, nil
}

// parseTimeout reads a number of milliseconds.
func parseTimeout(arg []byte) (time.Duration, error) {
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

// misuse is the reply to a subcommand with arguments that its arity cannot rule out.
func misuse(args [][]byte) error {
	return command.Errorf("ERR unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.",
		args[1], strings.ToUpper(string(args[0])))
}
