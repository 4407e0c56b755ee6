package engine

// A Stop is an error reply that ends a client's whole command, however deeply it is
// nested. From level.Second on, what the command has done is undone.
type Stop string

func (s Stop) Error() string { return string(s) }

// Unwrap gives the reply.
func (s Stop) Unwrap() error { return Error(s) }

// errAbandoned never reaches a client.
const errAbandoned Stop = "ERR the read must run again through the log"

// Spend counts the work of a command that may take long, in steps of about one Lua
// instruction. After an error the handler must return that error at once.
func (c *Call) Spend(int64) error {
	if c.Abandoned() {
		return errAbandoned
	}
	return nil
}

// Info returns the text of INFO, for a script. After an error that is a Stop, the
// handler must return that error at once.
func (c *Call) Info([][]byte) (string, error) {
	return "", Error("ERR This Redis command is not allowed from script")
}
