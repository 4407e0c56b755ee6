package level1

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxIdleBufferBytes is the largest buffer that is kept for the next run.
const maxIdleBufferBytes = 64 << 10

// api is the redis library.
type api struct {
	dialect.Client

	// Storage that each command reuses. The reply's protocol is the script's choice.
	reply    resp.Writer
	argBytes []byte
	args     [][]byte
}

func (a *api) end() {
	if a.Call = nil; max(cap(a.reply.Buf), cap(a.argBytes)) > maxIdleBufferBytes {
		*a = api{}
	}
}

// commonFields returns what a library may use as it loads, too.
func (a *api) commonFields(m *vm.Machine) []vm.Field {
	return []vm.Field{
		{Name: "log", Value: m.Native(a.log)},
		{Name: "LOG_DEBUG", Value: vm.Number(0)},
		{Name: "LOG_VERBOSE", Value: vm.Number(1)},
		{Name: "LOG_NOTICE", Value: vm.Number(2)},
		{Name: "LOG_WARNING", Value: vm.Number(3)},
		{Name: "REDIS_VERSION", Value: vm.String(level.First.RedisVersion())},
		{Name: "REDIS_VERSION_NUM", Value: vm.Number(float64(level.First.RedisVersionNumber()))},
	}
}

func (a *api) fields(m *vm.Machine, forScripts bool) []vm.Field {
	functions := stdlib.Functions{
		"acl_check_cmd": a.checkPermission,
		"call":          func(m *vm.Machine) int { return a.command(m, true) },
		"error_reply":   errorReply,
		"pcall":         func(m *vm.Machine) int { return a.command(m, false) },
		"set_repl":      setReplication,
		"setresp":       a.setProtocol,
		"sha1hex":       sha1Hex,
		"status_reply":  statusReply,
	}
	if forScripts {
		functions["replicate_commands"] = func(m *vm.Machine) int { return m.Return(vm.Bool(true)) }
		// These two do nothing outside Redis's debugger.
		functions["breakpoint"] = func(m *vm.Machine) int { return m.Return(vm.Bool(false)) }
		functions["debug"] = func(*vm.Machine) int { return 0 }
	}
	return slices.Concat(stdlib.Fields(m, functions), a.commonFields(m), []vm.Field{
		{Name: "REPL_NONE", Value: vm.Number(0)},
		{Name: "REPL_AOF", Value: vm.Number(1)},
		{Name: "REPL_SLAVE", Value: vm.Number(2)},
		{Name: "REPL_REPLICA", Value: vm.Number(2)},
		{Name: "REPL_ALL", Value: vm.Number(dialect.ReplicateAll)},
	})
}

// setReplication checks its argument and does nothing. A write left out of the
// AOF would be missing on a node that restarts, and present on the others.
func setReplication(m *vm.Machine) int {
	if m.ArgCount() != 1 {
		raise(m, "ERR redis.set_repl() requires one argument.")
	}
	if targets, _ := m.ToNumber(m.Arg(1)); !(targets > -1 && targets < dialect.ReplicateAll+1) {
		raise(m, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func (a *api) setProtocol(m *vm.Machine) int {
	if m.ArgCount() != 1 {
		raise(m, "ERR redis.setresp() requires one argument.")
	}
	version, _ := m.ToNumber(m.Arg(1))
	if !(version >= 2 && version < 4) {
		raise(m, "ERR RESP version must be 2 or 3.")
	}
	a.reply.Protocol = resp.Protocol(version)
	return 0
}

func statusReply(m *vm.Machine) int {
	if _, ok := m.Arg(1).(vm.String); !ok || m.ArgCount() != 1 {
		return m.Return(errorTable(m, dialect.ErrReplyArguments))
	}
	return m.Return(tableOf(m, "ok", m.Arg(1)))
}

func errorReply(m *vm.Machine) int {
	given, ok := m.Arg(1).(vm.String)
	if !ok || m.ArgCount() != 1 {
		return m.Return(errorTable(m, dialect.ErrReplyArguments))
	}
	m.Scan(len(given))
	return m.Return(errorTable(m, dialect.ErrorReply(string(given))))
}

func sha1Hex(m *vm.Machine) int {
	const steps, bytesPerStep = 10, 8
	if m.ArgCount() != 1 {
		raise(m, "ERR wrong number of arguments")
	}
	text, _ := m.ToString(m.Arg(1))
	m.Step(steps + len(text)/bytesPerStep)
	return m.Return(m.NewString(dialect.Digest([]byte(text))))
}

func (a *api) log(m *vm.Machine) int {
	// The price keeps one run from writing more than some megabytes.
	const steps, stepsPerByte = 5000, 8
	given, isNumber := m.ToNumber(m.Arg(1))
	level, err := dialect.LogLevel(m.ArgCount(), given, isNumber)
	if err != nil {
		raise(m, err.Error())
	}
	m.Step(steps)
	var words []string
	for _, arg := range m.Args(2) {
		if word, ok := m.ToString(arg); ok {
			m.Step(stepsPerByte * len(word))
			words = append(words, word)
		}
	}
	a.Log(level, words)
	return 0
}
