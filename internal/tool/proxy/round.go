package proxy

import (
	"time"

	"github.com/holdfast-kv/holdfast/resp"
)

// A call is a command that has been read. from and to locate it in the client's frames.
type call struct {
	*traits
	from, to int
}

// A round is the commands that are sent together. No later one is sent until all are
// answered, so a read that has to be repeated cannot see a later write.
type round struct {
	// calls is those that have no reply yet.
	calls    []call
	answered int
	// numbered counts the calls up to the last that changes anything.
	numbered int
	// batch is the number under which those were sent, or 0 without a session.
	batch uint64
	// sent says that the calls may have run.
	sent         bool
	failures     int
	failingSince time.Time
	// noRoom says that it has waited in vain for a node whose disk is not full.
	noRoom bool

	// began and substitute are for a blocking command.
	began      time.Time
	substitute [][]byte
}

// nextRound returns the longest round with which calls can begin. It cannot know which
// of them will fail, so it assumes the worst.
func (c *client) nextRound(calls []call) (r round) {
	t := &c.transaction
	open, writes, changesState := t.open, t.writes, t.changesState
	for i, next := range calls {
		isExec := next.name == "exec"
		// An EXEC under WATCH comes first, so that a new connection can be made to refuse it.
		if i > 0 && (next.alone || isExec && c.watching) {
			break
		}
		changes := next.write || next.unrepeatable
		if r.calls, writes = calls[:i+1], writes || changes; changes || isExec && writes {
			r.numbered = i + 1
		}
		changesState = changesState || open && next.follow != nil && !next.immediate
		if next.alone || isExec && changesState {
			break
		}
		open = next.name == "multi" || open && !isExec
	}
	return r
}

// advance drops the first call, which has its reply.
func (r *round) advance() {
	r.calls, r.answered, r.numbered = r.calls[1:], r.answered+1, max(r.numbered-1, 0)
}

// inDoubt reports whether the first call may have run, with no session to tell.
func (r *round) inDoubt() bool { return r.sent && r.batch == 0 && r.numbered > 0 }

func (c *client) frameOf(calls ...call) []byte { return c.frames[calls[0].from:calls[len(calls)-1].to] }

func argsOf(frame []byte) [][]byte {
	args, _ := resp.NextCommand(frame, nil)
	return args
}
