package server

import (
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// Levels is the part of a cluster that raises its level.
type Levels interface {
	// LevelHolders names the members that keep the cluster below a level, and why.
	LevelHolders(level.Level) []string
	Upgrade() (level.Level, error)
}

func raftUpgrade(s *session, _ [][]byte) error {
	if s.server.options.Levels == nil {
		return errNotClustered
	}
	at, err := s.server.options.Levels.Upgrade()
	if err == nil {
		s.out.Int(int64(at))
	}
	return err
}

// commands returns the commands that exist at the cluster's level.
func (s *session) commands() *command.Table {
	return fsm.Commands().At(s.server.options.Machine.Level())
}

// lookup is fsm.Lookup at the cluster's level. A lone command that comes too early is
// told why. Within a transaction it fares as on the release of that level.
func (s *session) lookup(args [][]byte) (*command.Spec, error) {
	spec, err := fsm.Lookup(args)
	if spec == nil || !s.tooEarly(spec, args) {
		return spec, err
	}
	s.tryRefreshUsers() // the level may just have risen
	switch {
	case !s.tooEarly(spec, args):
		return spec, err
	case s.transaction.open || s.mustLogIn():
		return s.commands().Lookup(args)
	}
	return nil, s.server.errTooEarly(spec, args)
}

func (s *session) tooEarly(spec *command.Spec, args [][]byte) bool {
	at := s.server.options.Machine.Level()
	return at < level.Max && spec.LevelOf(args) > at && (s.transaction.open || !spec.Is(command.AnyLevel))
}

// errTooEarly begins as the older release's error does, since clients that probe for a
// command match on that.
func (s *Server) errTooEarly(spec *command.Spec, args [][]byte) error {
	at, needed := s.options.Machine.Level(), spec.LevelOf(args)
	refusal := "syntax error: an option"
	if spec.Level > at {
		refusal = "unknown command '" + spec.Name + "': it"
	}
	var holders []string
	if s.options.Levels != nil {
		holders = s.options.Levels.LevelHolders(needed)
	}
	if len(holders) == 0 {
		return command.Errorf("ERR %s needs level %d, and the cluster is at level %d; see RAFT UPGRADE", refusal, needed, at)
	}
	return command.Errorf("ERR %s needs level %d, and the cluster is held at level %d by %s", refusal, needed, at, strings.Join(holders, ", "))
}
