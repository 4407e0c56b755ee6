package trace

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
)

// redact returns args with any secrets replaced. It does not modify args.
func redact(spec *command.Spec, args [][]byte) [][]byte {
	var isSecret func(i int) bool
	switch spec.Name {
	case "auth", "migrate":
		isSecret = func(int) bool { return true }
	case "acl|setuser", "acl|getuser", "acl|deluser":
		isSecret = func(i int) bool { return i >= 2 }
	case "hello":
		// Every AUTH counts: there may be several, and one may be the client's name.
		isAuth := func(arg []byte) bool { return bytes.EqualFold(arg, []byte("auth")) }
		isSecret = func(i int) bool { return slices.ContainsFunc(args[max(i-2, 0):i], isAuth) }
	case "config|set":
		isSecret = func(i int) bool { return config.IsSecret(string(args[i-1])) }
	default:
		return args
	}
	shown := slices.Clone(args)
	for i := 1; i < len(args); i++ {
		if isSecret(i) {
			shown[i] = []byte("(redacted)")
		}
	}
	return shown
}
