package command

import (
	"fmt"
	"strings"
)

// Error is an error reply. Its text starts with its code, as in "ERR syntax error".
type Error string

func (e Error) Error() string { return string(e) }

// Errorf formats an Error. The format starts with the code.
func Errorf(format string, args ...any) error { return Error(fmt.Sprintf(format, args...)) }

// WrongArity is the reply to a call of the named command with too many or too
// few arguments.
func WrongArity(name string) error {
	return Errorf("ERR wrong number of arguments for '%s' command", name)
}

// maxQuotedBytes bounds how much of a client's input an error repeats.
const maxQuotedBytes = 128

func unknownCommand(args [][]byte) error {
	var quoted []byte
	for _, arg := range args[1:] {
		if len(quoted) >= maxQuotedBytes {
			break
		}
		quoted = fmt.Appendf(quoted, "'%s' ", clip(arg, maxQuotedBytes-len(quoted)))
	}
	return Errorf("ERR unknown command '%s', with args beginning with: %s", clip(args[0], maxQuotedBytes), quoted)
}

func unknownSubcommand(container *Spec, name []byte) error {
	return Errorf("ERR unknown subcommand '%s'. Try %s HELP.", clip(name, maxQuotedBytes), strings.ToUpper(container.Name))
}

func clip(text []byte, limit int) []byte { return text[:min(len(text), limit)] }
