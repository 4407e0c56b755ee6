package proxy

import (
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/resp"
)

// reopenDelay is how long a client does without a session after it was refused one.
const reopenDelay = time.Second

// resumable is a client's resumable session. It is opened at the first write.
type resumable struct {
	id           string // empty if there is none
	epoch, batch uint64
	refusedUntil time.Time
}

// joinSession makes a round a batch of the client's session on this link, if it needs
// to be and can be. Otherwise it leaves the round with no batch.
func (c *client) joinSession(r *round) error {
	s := &c.resumable
	if r.numbered == 0 || r.inDoubt() || r.calls[0].unrepeatable {
		return nil
	}
	if s.id != "" && !c.link.inSession {
		s.epoch++
		reply, err := c.ask("SESSION", "RESUME", s.id, strconv.FormatUint(s.epoch, 10))
		if err != nil {
			return err
		}
		if c.link.inSession = reply.Err() == nil; !c.link.inSession {
			*s, r.batch = resumable{}, 0
		}
	}
	if r.sent {
		return nil
	}
	if s.id == "" && c.link.node.Resumable() && !c.mustLogIn && !time.Now().Before(s.refusedUntil) {
		reply, err := c.ask("SESSION", "OPEN")
		if err != nil {
			return err
		}
		if c.link.inSession = reply.Err() == nil; c.link.inSession {
			*s = resumable{id: string(reply.Text()), epoch: 1}
		} else {
			s.refusedUntil = time.Now().Add(reopenDelay)
		}
	}
	if s.id != "" {
		s.batch++
		r.batch = s.batch
	}
	return nil
}

func appendBatchHeader(dst []byte, r *round) []byte {
	var batch, first, count [20]byte
	return resp.AppendCommand(dst, []byte("SESSION"), []byte("BATCH"), strconv.AppendUint(batch[:0], r.batch, 10),
		strconv.AppendInt(first[:0], int64(r.answered+1), 10), strconv.AppendInt(count[:0], int64(r.numbered), 10))
}

// endSession must be followed by disconnect. If the node does not hear of it, the session expires.
func (c *client) endSession() {
	if c.link != nil && c.link.inSession {
		_ = c.link.Send("SESSION", "END")
	}
}
