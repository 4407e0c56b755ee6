// Package portable holds the parts of Lua's libraries that deal only in numbers and strings,
// and so serve the machine of every level. Level 1 uses all of it: neither a result nor a
// charge may change.
package portable

// Machine is a running library function's view of its machine.
type Machine interface {
	ArgCount() int
	NumberArg(n int) float64
	IntArg(n int) int
	StringArg(n int) string

	// PushNumber, PushString and PushSubstring push a result, and return 1.
	PushNumber(f float64) int
	PushString(s string) int
	PushSubstring(s string) int
	// PopNumber takes back the last result, and returns it if it is or spells a number.
	PopNumber() (float64, bool)

	// These two do not return.
	Errorf(format string, args ...any)
	ArgError(n int, problem string)

	Step(steps int)
	Scan(bytes int)
}

// Function is a library function. It returns the number of its results.
type Function func(m Machine) int

// Buffer builds a string within a machine's budget.
type Buffer interface {
	Add(s string)
	AddByte(c byte)
	Len() int
}

// MaxResults is the most values that a function may return, as in Redis.
const MaxResults = 8000

const lowerCaseBit = 'a' - 'A'

func isDigit(c byte) bool { return c-'0' < 10 }

func add(out Buffer, parts ...string) {
	for _, part := range parts {
		out.Add(part)
	}
}
