package commands

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
)

// Internal commands about resumable sessions. Each takes a session's ID and an epoch.
const (
	// OpenSession takes the epoch 1.
	OpenSession = "holdfast.sessionopen"
	// ResumeSession replies with the session's encoded resume.Record.
	ResumeSession = "holdfast.sessionresume"
	// RenewSessions takes any number of such pairs.
	RenewSessions = "holdfast.sessionrenew"
	EndSession    = "holdfast.sessionend"
)

func sessionCommands() []engine.Command {
	const open = anytime | command.NoScript | command.AllowBusy | command.SkipMonitor | command.SkipSlowlog | command.AnyUser
	all := []engine.Command{
		{Run: forSessions(openSession), Spec: internalSpec(OpenSession, 3)},
		{Run: forSessions(resumeSession), Spec: internalSpec(ResumeSession, 3)},
		{Run: forSessions(replyingOK((*engine.Call).RenewSession)), Spec: internalSpec(RenewSessions, -3)},
		{Run: forSessions(replyingOK((*engine.Call).EndSession)), Spec: internalSpec(EndSession, 3)},
	}
	for _, spec := range localSpecs(command.GroupConnection, []localRow{
		{"session", -2, 0, "7.2.0", "", "Lets a client move to another node, with no write lost or doubled."},
		helpRow("session", "7.2.0"),
		{"session|batch", 5, open | command.Fast, "7.2.0", "batch first count", "Numbers the next commands, so that each runs once and its reply is kept."},
		{"session|end", 2, open, "7.2.0", "", "Ends this connection's session."},
		{"session|open", 2, open, "7.2.0", "", "Starts a session, and returns its ID."},
		{"session|ready", 2, open | command.NoAuth | command.AnyLevel, "7.2.0", "", "Fails unless this node can serve, and tells its cluster, level and role."},
		{"session|resume", 4, open, "7.2.0", "id epoch", "Takes a session over from an earlier connection."},
	}) {
		all = append(all, engine.Command{Spec: spec})
	}
	for i := range all {
		all[i].Level = level.Second
	}
	return all
}

type sessionHandler func(c *engine.Call, id resume.ID, epoch uint64) error

// forSessions runs a handler for each pair of an ID and an epoch. The last gives the reply.
func forSessions(run sessionHandler) func(*engine.Call) error {
	return func(c *engine.Call) error {
		start := len(c.Reply.Buf)
		for pair := range slices.Chunk(c.Args[1:], 2) {
			id, ok := resume.ParseID(pair[0])
			epoch, err := strconv.ParseUint(string(pair[len(pair)-1]), 10, 64)
			if !ok || err != nil {
				return resume.ErrNoSession
			}
			c.Reply.Buf = c.Reply.Buf[:start]
			if err := run(c, id, epoch); err != nil {
				return err
			}
		}
		return nil
	}
}

func replyingOK(run func(*engine.Call, resume.ID, uint64)) sessionHandler {
	return func(c *engine.Call, id resume.ID, epoch uint64) error {
		run(c, id, epoch)
		c.Reply.OK()
		return nil
	}
}

func openSession(c *engine.Call, id resume.ID, _ uint64) error {
	c.Reply.OK()
	return c.OpenSession(id)
}

func resumeSession(c *engine.Call, id resume.ID, epoch uint64) error {
	record, err := c.ResumeSession(id, epoch)
	c.Reply.BulkString(record)
	return err
}
