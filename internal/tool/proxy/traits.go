package proxy

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Traits are what the proxy must know of a command, whatever its arguments.
type traits struct {
	name string
	// write commands are numbered, so that they run once.
	write bool
	// unrepeatable commands change something, but not as a session's request in the log.
	unrepeatable bool
	// data commands are run by the state machine, and script ones may choose their own error.
	data, script bool
	// alone commands make a round of their own. They change what a new connection needs
	// for the commands after them, or what is sent for them depends on the connection.
	alone    bool
	blocking bool
	// subscription marks SUBSCRIBE, UNSUBSCRIBE and their kin.
	subscription bool
	// immediate commands are not queued by MULTI.
	immediate bool
	// follow, if set, notes what the command has done to its connection.
	follow  follower
	refusal error
}

// unknown describes a command of a later release, or a mistake.
var unknown = traits{write: true, data: true, script: true}

func classify(table *command.Table) []traits {
	all, followers := make([]traits, table.Len()), followers()
	for spec := range table.Callable() {
		t := traits{
			name: spec.Name, follow: followers[spec.Name], refusal: refusalOf(spec), unrepeatable: isUnrepeatable(spec),
			script:       spec.Group == command.GroupScripting,
			blocking:     spec.Is(command.Blocking) || spec.IsNamed("wait", "waitaof"),
			subscription: spec.Is(command.PubSub) && strings.HasSuffix(spec.Name, "subscribe"),
			immediate:    spec.IsNamed("multi", "exec", "discard", "watch", "quit", "reset"),
		}
		t.data = !spec.Is(command.Local) && t.follow == nil && !spec.IsNamed("ping", "echo")
		t.write = t.data && spec.NeedsLog() && !t.unrepeatable
		t.alone = t.blocking || t.subscription || t.unrepeatable || t.refusal != nil || namesClient(spec.Name) ||
			spec.IsNamed("auth", "hello", "reset", "quit", "watch", "monitor", "client|reply")
		all[spec.ID] = t
	}
	return all
}

// isUnrepeatable takes an administrative command to change something unless it is listed,
// so that a new one is safe without being named here.
func isUnrepeatable(spec *command.Spec) bool {
	if spec.IsNamed("script|kill", "function|kill") {
		return true
	}
	container, _ := spec.Container()
	return spec.Is(command.Local) && spec.Is(command.Admin) && !slices.Contains([]string{"slowlog", "latency"}, container) &&
		!spec.IsNamed("config|get", "acl|users", "acl|list", "acl|getuser", "acl|dryrun", "acl|log", "client|list", "client|no-evict",
			"raft|members", "raft|status", "raft|verify", "monitor", "save", "bgsave", "bgrewriteaof")
}

func refusalOf(spec *command.Spec) error {
	if container, _ := spec.Container(); spec.Name != "session|help" && slices.Contains([]string{"session", "sync", "psync", "replconf", "backup"}, container) {
		return command.Errorf("ERR %s does not work through the proxy; connect to a node", strings.ToUpper(container))
	}
	return nil
}

func (p *Proxy) traitsOf(args [][]byte) *traits {
	spec, _ := p.Commands.Lookup(args) // the node will say what is wrong
	if spec == nil {
		return &unknown
	}
	return &p.traits[spec.ID]
}
