package fsm

import "github.com/holdfast-kv/holdfast/fsm/internal/engine"

// From level 2 on, a request in the log may stop short: at a script or a read that outgrows
// its allowance, or after many that come near it. The origin then takes that command by
// another route, and sends the rest after it. Other clients' commands may come between,
// as they may between any two of a pipeline.

// part is the piece of a request's commands that is to run next.
type part struct {
	// from is 0 and to is 0 for the whole.
	from, to int
	route    engine.Route
}

// frames returns the commands that are to run next.
func (r *Request) frames() []byte {
	if r.part.to == 0 {
		return r.Commands
	}
	return r.Commands[r.part.from:r.part.to]
}

// advance moves on to what a session has left of the request.
func (r *Request) advance(left engine.Deferral) {
	all := len(r.Commands)
	switch ran := r.part.to; {
	case left.LongBytes > 0:
		r.part = part{all - left.Bytes, all - left.Bytes + left.LongBytes, left.Route}
	case left.Bytes > 0:
		r.part = part{from: all - left.Bytes, to: all}
	case ran > 0 && ran < all && r.Blocked == nil:
		r.part = part{from: ran, to: all}
	default:
		r.part = part{}
	}
}

// Unfinished reports whether a request that has been applied has commands left, for Finish.
func (r *Request) Unfinished() bool { return r.part.to > 0 }

// RunsOnce reports whether the request must have a batch to itself, for Rehearse.
func (r *Request) RunsOnce() bool { return r.part.route == engine.Once }

// Finish runs what is left of a request that has been applied. It calls write to put a
// further part through the log. After an error, Ends tells which commands were answered.
func (m *Machine) Finish(r *Request, write func(*Request) error) error {
	for r.Unfinished() {
		if r.part.route == engine.LongRead {
			m.finishRead(r)
		} else if err := write(r); err != nil {
			r.part = part{}
			return err
		}
	}
	return nil
}
