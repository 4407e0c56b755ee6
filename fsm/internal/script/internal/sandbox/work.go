package sandbox

import "github.com/holdfast-kv/holdfast/internal/base/command"

// What a command costs a script, beside the bytes of its arguments and its reply, and
// the Cost with which it is declared.
const (
	commandSteps  = 40
	argumentSteps = 8
	infoSteps     = 5000

	// bytesPerElement is how much of a string counts as an element, which takes a step to make.
	bytesPerElement = 64
)

// grownSize returns the elements in the key of a command that can make far more of them
// than its arguments show, or 0 for any other command.
func (a *api) grownSize(spec *command.Spec, args [][]byte) int {
	switch spec.Name {
	case "setrange", "setbit", "bitfield", "restore":
		entry, _ := a.Call.DB().Get(args[1])
		if entry.Object != nil {
			return entry.Object.Len()
		}
		return len(entry.String) / bytesPerElement
	}
	return 0
}
