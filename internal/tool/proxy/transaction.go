package proxy

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

// A transaction is a copy of what the node has queued, which the node's own limit bounds.
type transaction struct {
	open bool
	// doomed says that a command was refused, so that EXEC must fail.
	doomed bool

	frames []byte
	queued []call
	// changesState says that a queued command has a follower.
	writes, changesState bool
}

func (t *transaction) add(command *traits, frame []byte, refused bool) {
	if t.doomed = t.doomed || refused; t.doomed {
		return
	}
	t.frames = bulk.Append(t.frames, frame)
	t.queued = append(t.queued, call{traits: command, from: len(t.frames) - len(frame), to: len(t.frames)})
	t.writes = t.writes || command.write || command.unrepeatable
	t.changesState = t.changesState || command.follow != nil
}

// noteImmediate takes the reply to a command that was not queued. Two errors leave the transaction as it is.
func (t *transaction) noteImmediate(reply upstream.Value) {
	harmless := bytes.HasPrefix(reply, []byte("-ERR MULTI calls can not be nested")) || bytes.HasPrefix(reply, []byte("-ERR WATCH inside MULTI"))
	t.doomed = t.doomed || reply.Type() == '-' && !harmless
}

func (c *client) endTransaction() {
	t := &c.transaction
	if cap(t.queued) > maxRoundCalls {
		t.queued = nil
	}
	*t = transaction{frames: session.Recycle(t.frames), queued: t.queued[:0]}
	c.watching, c.watchSpoiled, c.caching = false, false, ""
}

func (c *client) followExec(reply upstream.Value, resent bool) upstream.Value {
	t, aborted := &c.transaction, hasCode(reply, "EXECABORT")
	if !t.open && !aborted {
		return reply
	}
	defer c.endTransaction()
	switch {
	case aborted && t.open && c.watchSpoiled && !t.doomed:
		w := resp.Writer{Protocol: c.Protocol}
		w.NullArray()
		return w.Buf
	case !t.changesState:
		return reply
	case hasCode(reply, "UNCERTAIN"):
		c.Closing = true // nobody can say which database or user it has now
		return reply
	}
	header, results := reply.Split()
	followed := slices.Clone(header)
	for i, result := range results {
		if i < len(t.queued) && t.queued[i].follow != nil && result.Err() == nil {
			queued := t.queued[i]
			result = queued.follow(c, argsOf(t.frames[queued.from:queued.to]), result)
		}
		followed = append(followed, result...)
	}
	if c.publish(); resent { // the reply may be a kept one, and then this link has not changed
		c.disconnect()
	}
	return followed
}
