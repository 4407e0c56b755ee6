package engine

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/internal/base/resume"
)

// sessionRow is the row of a resumable session: three numbers of 8 bytes. Its replies are
// in a registry of their own, so that neither a write nor a renewal repeats the other's part.
type sessionRow struct {
	// owner is a hash of the user's name and ID.
	owner, epoch, renewedTick uint64
}

func parseSessionRow(row string) sessionRow {
	var fields [24]byte
	copy(fields[:], row)
	return sessionRow{binary.BigEndian.Uint64(fields[:]), binary.BigEndian.Uint64(fields[8:]), binary.BigEndian.Uint64(fields[16:])}
}

func (e *Engine) resumable(id resume.ID) (row sessionRow, found bool) {
	text, found := e.registries[resumableSessions].Get(string(id[:]))
	return parseSessionRow(text), found
}

// renew stores a session's row, and starts its life again.
func (e *Engine) renew(id resume.ID, row sessionRow) {
	tick, _ := e.sessionClock()
	e.registries[resumableSessions].Set(string(id[:]), packNumbers(row.owner, row.epoch, tick))
}

func packNumbers(numbers ...uint64) string {
	var packed []byte
	for _, n := range numbers {
		packed = binary.BigEndian.AppendUint64(packed, n)
	}
	return string(packed)
}

func (c *Call) sessionOwner() uint64 {
	var id uint64
	if user := c.Users().Find(c.session.User); user != nil {
		id = user.ID
	}
	return xxh3.HashSeed(c.session.User, id)
}

// OpenSession starts a resumable session of the client's user, at epoch 1.
func (c *Call) OpenSession(id resume.ID) error {
	if _, taken := c.engine.resumable(id); taken {
		return resume.ErrNoSession
	}
	if c.engine.registries[resumableSessions].Len() >= resume.MaxSessions {
		return resume.ErrTooMany
	}
	c.engine.renew(id, sessionRow{owner: c.sessionOwner(), epoch: 1})
	return nil
}

// ResumeSession fences a session's lower epochs, and returns its encoded resume.Record.
func (c *Call) ResumeSession(id resume.ID, epoch uint64) (record string, err error) {
	row, found := c.engine.resumable(id)
	if !found || row.owner != c.sessionOwner() || epoch <= row.epoch {
		return "", resume.ErrNoSession
	}
	row.epoch = epoch
	c.engine.renew(id, row)
	record, _ = c.engine.registries[keptReplies].Get(string(id[:]))
	return record, nil
}

// RenewSession keeps a session from expiring, unless it has left that epoch.
func (c *Call) RenewSession(id resume.ID, epoch uint64) {
	if row, found := c.engine.resumable(id); found && row.epoch == epoch {
		c.engine.renew(id, row)
	}
}

// EndSession forgets a session, unless it has left that epoch.
func (c *Call) EndSession(id resume.ID, epoch uint64) {
	if row, found := c.engine.resumable(id); found && row.epoch == epoch {
		c.engine.endSession(string(id[:]))
	}
}

func (e *Engine) endSession(key string) {
	e.registries[resumableSessions].Delete(key)
	e.registries[keptReplies].Delete(key)
}

// sessionClock returns the present tick, and the time at which it began.
func (e *Engine) sessionClock() (tick uint64, began int64) {
	row, _ := e.registries[sessionTicks].Get("")
	var fields [16]byte
	copy(fields[:], row)
	return binary.BigEndian.Uint64(fields[:]), int64(binary.BigEndian.Uint64(fields[8:]))
}

// ExpireSessions ends the sessions that nobody has renewed. Their age is counted in ticks, at
// most one to an entry, so that neither a leader's wrong clock nor a long outage ends them all.
func (e *Engine) ExpireSessions() {
	sessions := &e.registries[resumableSessions]
	if sessions.Len() == 0 {
		return
	}
	tick, began := e.sessionClock()
	if e.now-began < resume.Tick.Milliseconds() {
		return
	}
	tick++
	e.registries[sessionTicks].Set("", packNumbers(tick, uint64(e.now)))
	var expired []string
	for key, row := range sessions.All() {
		if tick-parseSessionRow(row).renewedTick > resume.LifeTicks {
			expired = append(expired, key)
		}
	}
	for _, key := range expired {
		e.endSession(key)
	}
}

// Sessions returns the number of resumable sessions, and the bytes of their replies.
func (e *Engine) Sessions() (count, replyBytes int) {
	return e.registries[resumableSessions].Len(), e.registries[keptReplies].valueBytes
}
