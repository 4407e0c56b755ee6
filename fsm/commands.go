package fsm

import (
	"sync"

	"github.com/holdfast-kv/holdfast/fsm/internal/commands"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Commands that a node may put in a Request, and a client may not. Most reply OK.
const (
	// ClientGone drops the watches and subscriptions of the request's client.
	ClientGone = commands.ClientGone
	// KeepAlive propagates a PING for Redis replicas.
	KeepAlive = commands.KeepAlive
	// SetAbsent takes a member's ID, and 1 to leave its subscribers out of the counts or 0 to count them again. It needs level 2.
	SetAbsent = commands.SetAbsent
	// SetSettings takes pairs of a replicated setting and its canonical value.
	SetSettings = commands.SetSettings
	// ConfigureSettings is SetSettings for a starting node's configuration. It
	// skips a value that is the same as the last one configured.
	ConfigureSettings = commands.ConfigureSettings
	// SetCeiling takes the most memory, in bytes, that the origin can give the data. It needs level 2.
	SetCeiling = commands.SetCeiling
	// ReportUses takes what Machine.TakeUses returns. It needs level 2.
	ReportUses = commands.ReportUses
	// OfferSettings replaces ConfigureSettings from level 2 on. It takes the node's name,
	// then triples of a setting, its value and one of SettingChanged and its kin.
	OfferSettings = commands.OfferSettings
	// SetActiveExpiry takes 0 to have keys and fields expire only when a command meets them, or 1. It needs level 2.
	SetActiveExpiry = commands.SetActiveExpiry
	// SetUser takes the name of an ACL user, and rules with no password in clear.
	SetUser = commands.SetUser
	// DeleteUsers takes names of ACL users, and replies how many existed.
	DeleteUsers = commands.DeleteUsers
	// OpenSession, ResumeSession, RenewSessions and EndSession take the ID of a resumable session
	// and an epoch. ResumeSession replies with what the session has kept. They need level 2.
	OpenSession   = commands.OpenSession
	ResumeSession = commands.ResumeSession
	RenewSessions = commands.RenewSessions
	EndSession    = commands.EndSession
)

// What a node knows, from its own disk, of a value that it offers.
const (
	SettingChanged    = string(engine.Changed)
	SettingUnchanged  = string(engine.Unchanged)
	SettingUnrecorded = string(engine.Unrecorded)
)

// table is built on first use and never changes.
var table = sync.OnceValue(func() *command.Table { return engine.NewTable(commands.All()) })

// Commands returns the table of the commands of all levels. The specs that an Observer gets
// are equal to these, and have the same IDs, but are not the same pointers.
func Commands() *command.Table { return table() }

// Lookup returns the command that a client's args call, or Redis's error for an
// unknown command. With a wrong number of arguments it returns both.
func Lookup(args [][]byte) (*command.Spec, error) { return table().Lookup(args) }
