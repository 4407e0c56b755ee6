package dispatch

import (
	"cmp"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
)

// lookup is fsm.Lookup at the cluster's level. A lone command that comes too early is
// told why. Within a transaction it fares as on the release of that level.
func (c *client) lookup(args [][]byte) (*command.Spec, error) {
	spec, err := fsm.Lookup(args)
	if spec == nil && parse.Is(args[0], "sentinel") {
		return nil, errNotSentinel(c.node.Config.Current(), args[0])
	}
	if spec == nil { // its container too may be of a later level
		return fsm.Commands().At(c.node.Machine.Level()).Lookup(args)
	}
	if !c.tooEarly(spec, args) {
		return spec, err
	}
	c.node.Access.TryRefresh(c.Client) // the level may just have risen
	if !c.tooEarly(spec, args) {
		return spec, err
	}
	mustLogIn := c.node.Access.MustLogIn(c.Client)
	if !mustLogIn {
		// Until it has loaded and caught up, a node is at level 1 whatever its cluster's level.
		if err := c.node.Access.RequireCaughtUp(c.Client); err != nil {
			return nil, err
		}
	}
	if c.transaction.open || mustLogIn {
		return fsm.Commands().At(c.node.Machine.Level()).Lookup(args)
	}
	return nil, c.node.errTooEarly(spec, args)
}

func (c *client) tooEarly(spec *command.Spec, args [][]byte) bool {
	at := c.node.Machine.Level()
	return at < level.Max && spec.LevelOf(args) > at && (c.transaction.open || !spec.Is(command.AnyLevel))
}

// errTooEarly begins as the older release's error does, since clients that probe for a
// command match on that.
func (d *Dispatcher) errTooEarly(spec *command.Spec, args [][]byte) error {
	at, needed := d.Machine.Level(), spec.LevelOf(args)
	refusal := "syntax error: an option"
	if spec.Level > at {
		refusal = "unknown command '" + spec.Name + "': it"
	}
	var holders []string
	if d.Levels != nil {
		holders = d.Levels.LevelHolders(needed)
	}
	if len(holders) == 0 {
		return command.Errorf("ERR %s needs level %d, and the cluster is at level %d; see RAFT UPGRADE", refusal, needed, at)
	}
	return command.Errorf("ERR %s needs level %d, and the cluster is held at level %d by %s", refusal, needed, at, strings.Join(holders, ", "))
}

// errNotSentinel begins as the error for any unknown command does, which is how clients tell a server from a Sentinel.
func errNotSentinel(settings *config.Config, name []byte) error {
	if settings.SentinelPort == 0 {
		return command.Errorf("ERR unknown command '%s' on the client port; set sentinel-port, and connect to that port", name)
	}
	return command.Errorf("ERR unknown command '%s' on the client port; this node answers as a Sentinel on port %d",
		name, cmp.Or(settings.SentinelAnnouncePort, settings.SentinelPort))
}
