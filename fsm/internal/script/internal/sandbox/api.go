package sandbox

import (
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/dialect"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxIdleBufferBytes is the largest buffer that is kept for the next run.
const maxIdleBufferBytes = 64 << 10

// api is the redis library.
type api struct {
	dialect.Client
	m *vm.Machine

	// Storage that each command reuses. The reply's protocol is the script's choice.
	reply    resp.Writer
	argBytes []byte
	args     [][]byte
	// replyRefused is why the reply was not allowed to grow.
	replyRefused error
}

func (a *api) open(m *vm.Machine) { *a = api{m: m, reply: resp.Writer{Extend: a.extendReply}} }

func (a *api) end() {
	const argBytes = 24
	if a.Client = (dialect.Client{}); max(cap(a.reply.Buf), cap(a.argBytes), argBytes*cap(a.args)) > maxIdleBufferBytes {
		a.open(a.m)
	}
}

// clock is os.clock, which counts from the script's start.
func (a *api) clock(m *vm.Machine) int {
	elapsed, err := a.Call.Elapsed()
	if err != nil {
		m.Halt(err)
	}
	return m.Return(vm.Number(elapsed.Seconds()))
}

func constant(name string, value int) vm.Field { return vm.Field{Name: name, Value: vm.Int(value)} }

// commonFields returns what a library may use as it loads, too.
func (a *api) commonFields() []vm.Field {
	return []vm.Field{
		{Name: "log", Value: a.m.Native(a.log)},
		constant("LOG_DEBUG", 0), constant("LOG_VERBOSE", 1), constant("LOG_NOTICE", 2), constant("LOG_WARNING", 3),
		{Name: "REDIS_VERSION", Value: vm.String(level.Second.RedisVersion())},
		constant("REDIS_VERSION_NUM", level.Second.RedisVersionNumber()),
	}
}

func (a *api) fields(forScripts bool) []vm.Field {
	functions := stdlib.Functions{
		"acl_check_cmd": a.checkPermission,
		"call":          func(*vm.Machine) int { return a.command(true) },
		"error_reply":   errorReply,
		"pcall":         func(*vm.Machine) int { return a.command(false) },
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
	return slices.Concat(stdlib.Fields(a.m, functions), a.commonFields(), []vm.Field{
		constant("REPL_NONE", 0), constant("REPL_AOF", 1), constant("REPL_SLAVE", 2), constant("REPL_REPLICA", 2),
		constant("REPL_ALL", dialect.ReplicateAll),
	})
}

// soleNumber returns the one argument of a function of the redis library, or 0 if that is no number.
func soleNumber(m *vm.Machine, function string) float64 {
	if m.ArgCount() != 1 {
		raise(m, "ERR redis."+function+"() requires one argument.")
	}
	f, _ := m.ToNumber(m.Arg(1))
	return f
}

// setReplication checks its argument and does nothing. A write left out of the
// AOF would be missing on a node that restarts, and present on the others.
func setReplication(m *vm.Machine) int {
	if targets := soleNumber(m, "set_repl"); !(targets > -1 && targets < dialect.ReplicateAll+1) {
		raise(m, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func (a *api) setProtocol(m *vm.Machine) int {
	version := soleNumber(m, "setresp")
	if !(version >= 2 && version < 4) {
		raise(m, "ERR RESP version must be 2 or 3.")
	}
	a.reply.Protocol = resp.Protocol(version)
	return 0
}

func statusReply(m *vm.Machine) int {
	if m.Arg(1).Kind() != vm.KindString || m.ArgCount() != 1 {
		return m.Return(errorTable(m, dialect.ErrReplyArguments))
	}
	return m.Return(tableOf(m, "ok", m.Arg(1)))
}

func errorReply(m *vm.Machine) int {
	given, ok := m.Arg(1).Text()
	if !ok || m.ArgCount() != 1 {
		return m.Return(errorTable(m, dialect.ErrReplyArguments))
	}
	m.Hold(len(given))
	return m.Return(errorTable(m, dialect.ErrorReply(given)))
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
	// A line of the log takes a system call, and its bytes take room on a disk.
	const steps, stepsPerByte = 5000, 8
	given, isNumber := m.ToNumber(m.Arg(1))
	level, err := dialect.LogLevel(m.ArgCount(), given, isNumber)
	check(m, err)
	m.Step(steps)
	var words []string
	for _, arg := range m.Args(2) {
		if word, ok := m.ToString(arg); ok {
			m.Step(stepsPerByte * len(word))
			m.Hold(len(word))
			words = append(words, word)
		}
	}
	a.Log(level, words)
	return 0
}
