package engine

import (
	"errors"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Error is an error reply. Its text starts with its code.
type Error = command.Error

// Replies that many commands share.
const (
	ErrSyntax      Error = "ERR syntax error"
	ErrWrongType   Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
	ErrNotInteger  Error = "ERR value is not an integer or out of range"
	ErrNotFloat    Error = "ERR value is not a valid float"
	ErrNotPositive Error = "ERR value is out of range, must be positive"
	ErrNoSuchKey   Error = "ERR no such key"
	ErrNoSuchDB    Error = "ERR DB index is out of range"
	ErrTooLong     Error = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"
	ErrOutOfMemory Error = "OOM command not allowed when used memory > 'maxmemory'."
)

// Errorf formats an Error. The format starts with the code.
func Errorf(format string, args ...any) error { return command.Errorf(format, args...) }

// ReplyText returns the error reply for err. One that is not an Error gets the code ERR.
func ReplyText(err error) string {
	if reply, ok := errors.AsType[Error](err); ok {
		return string(reply)
	}
	return "ERR " + err.Error()
}
