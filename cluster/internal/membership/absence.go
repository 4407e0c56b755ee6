package membership

import (
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// recordAbsences tells the state machine which members with subscribers have gone or
// returned, so that PUBLISH and PUBSUB count only those that can be listening.
func (m *Manager) recordAbsences() {
	if m.Machine.Level() < level.Second || m.recording.Load() {
		return
	}
	var commands []byte
	for _, member := range m.Raft.Roster() {
		switch hasSubscribers, absent := m.Machine.Presence(string(member.ID)); {
		case !absent && hasSubscribers && m.gone(member):
			commands = resp.AppendCommand(commands, fsm.SetAbsent, string(member.ID), "1")
		case absent && m.healthy(member):
			commands = resp.AppendCommand(commands, fsm.SetAbsent, string(member.ID), "0")
		}
	}
	if len(commands) > 0 {
		m.recording.Store(true)
		m.Submit(&fsm.Request{Commands: commands}, func(error) { m.recording.Store(false) }) // the next round makes up for a failure
	}
}
