package trace

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/command"
	"github.com/holdfast-kv/holdfast/internal/config"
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
		auth := slices.IndexFunc(args, func(arg []byte) bool { return bytes.EqualFold(arg, []byte("auth")) })
		isSecret = func(i int) bool { return auth > 0 && i > auth && i <= auth+2 }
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
