package session

import "github.com/holdfast-kv/holdfast/internal/base/parse"

// MaxArguments bounds one command. Each argument costs 24 bytes on every node
// while it runs, however short it is.
const MaxArguments = 1 << 22

// IsHTTP reports whether a command is a line of an HTTP request, in whose body a web page may
// be smuggling commands. Its client must be closed without a reply.
func IsHTTP(args [][]byte) bool { return parse.Is(args[0], "post") || parse.Is(args[0], "host:") }
