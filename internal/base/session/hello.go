package session

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
)

// Replies to a client that has yet to log in.
const (
	ErrNoAuth      command.Error = "NOAUTH Authentication required."
	ErrHelloNoAuth command.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP " +
		"protocol version at the same time"
)

// Hello is what a HELLO command asks for.
type Hello struct {
	Protocol resp.Protocol
	Name     string
	// LogsIn says that it gives User and Password, which alias its arguments.
	LogsIn         bool
	User, Password []byte
}

// ParseHello reads a HELLO command, and changes nothing. What the command leaves out
// has its present value.
func (s *State) ParseHello(args [][]byte) (Hello, error) {
	hello := Hello{Protocol: s.Protocol, Name: s.Name}
	if len(args) > 1 {
		version, ok := resp.ParseInt(args[1])
		if !ok {
			return hello, command.Error("ERR Protocol version is not an integer or out of range")
		} else if version != 2 && version != 3 {
			return hello, command.Error("NOPROTO unsupported protocol version")
		}
		hello.Protocol = resp.Protocol(version)
	}
	for options := args[min(len(args), 2):]; len(options) > 0; {
		switch {
		case parse.Is(options[0], "auth") && len(options) >= 3:
			hello.LogsIn, hello.User, hello.Password, options = true, options[1], options[2], options[3:]
		case parse.Is(options[0], "setname") && len(options) >= 2:
			if err := setLabel(&hello.Name, "Client names", options[1]); err != nil {
				return hello, err
			}
			options = options[2:]
		default:
			return hello, command.Errorf("ERR Syntax error in HELLO option '%.128s'", options[0])
		}
	}
	return hello, nil
}
