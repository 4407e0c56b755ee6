package dialect

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// ReplicateAll is REPL_ALL.
const ReplicateAll = 3

// The errors of redis.call that are not a command's own.
const (
	ErrNoArguments    engine.Error = "ERR Please specify at least one argument for this redis lib call"
	ErrArgumentType   engine.Error = "ERR Lua redis lib command arguments must be strings or integers"
	errUnknownCommand engine.Error = "ERR Unknown Redis command called from script"
	errArity          engine.Error = "ERR Wrong number of args calling Redis command from script"
	errNotAllowed     engine.Error = "ERR This Redis command is not allowed from script"
	errReadOnly       engine.Error = "ERR Write commands are not allowed from read-only scripts."
)

// ErrReplyArguments is what redis.status_reply and redis.error_reply return for bad arguments.
const ErrReplyArguments = "ERR wrong number or type of arguments"

// Client is a run's standing with the engine.
type Client struct {
	// Call is nil while a library loads.
	Call     *engine.Call
	readOnly bool
	// lastError is the reply of the last command that failed in this run.
	lastError string
}

// Begin admits a run, or refuses it as a whole.
func Begin(c *engine.Call, in Invocation) (Client, error) {
	return Client{Call: c, readOnly: in.ReadOnly || in.Flags.OnlyReads()}, in.Flags.admit(c, in.ReadOnly)
}

// End returns the run's error, and tells the engine if that is one of its commands'.
func (c *Client) End(err error) error {
	if err != nil && c.lastError != "" && strings.HasPrefix(err.Error(), c.lastError) {
		c.Call.PassOn()
	}
	return err
}

// Lookup finds the command that args call.
func (c *Client) Lookup(args [][]byte) (*command.Spec, error) {
	switch spec, err := c.Call.Lookup(args); {
	case spec == nil:
		return nil, errUnknownCommand
	case err != nil:
		return nil, errArity
	default:
		return spec, nil
	}
}

// Admit returns an error for a command that this run may not call.
func (c *Client) Admit(spec *command.Spec, args [][]byte) (err error) {
	switch {
	case spec.Is(command.NoScript | command.Local):
		err = errNotAllowed
	case c.readOnly && spec.NeedsLog():
		err = errReadOnly
	default:
		return nil
	}
	c.Call.Refuse(spec, args, err)
	return c.Reported(err)
}

// Reported remembers an error that the engine's observer has heard of.
func (c *Client) Reported(err error) error {
	c.lastError = engine.ReplyText(err)
	return err
}

// MayCall is redis.acl_check_cmd.
func (c *Client) MayCall(args [][]byte) (bool, error) {
	switch spec, err := c.Call.Lookup(args); {
	case spec == nil:
		return false, engine.Error("ERR Invalid command passed to redis.acl_check_cmd()")
	case err != nil:
		return false, engine.Error("ERR Wrong number of args for redis.acl_check_cmd()")
	default:
		return c.Call.Authorize(spec, args) == nil, nil
	}
}

// LogLevel checks the arguments of redis.log, the first of which is its level.
func LogLevel(argCount int, level float64, isNumber bool) (slog.Level, error) {
	levels := [...]slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}
	switch {
	case argCount < 2:
		return 0, engine.Error("ERR redis.log() requires two arguments or more.")
	case !isNumber:
		return 0, engine.Error("ERR First argument must be a number (log level).")
	case !(level > -1 && level < float64(len(levels))):
		return 0, engine.Error("ERR Invalid debug level.")
	}
	return levels[int(level)], nil
}

// Log is redis.log.
func (c *Client) Log(level slog.Level, words []string) {
	if c.Call != nil {
		c.Call.Log(level, "a script wrote to the log", slog.String("text", strings.Join(words, " ")))
	}
}

// ErrorReply is the text of redis.error_reply. It takes the first word for the code, if there are several.
func ErrorReply(given string) string {
	code, message, hasCode := strings.Cut(strings.TrimPrefix(UntilZero(given), "-"), " ")
	if !hasCode {
		code, message = "ERR", code
	}
	return code + " " + strings.Trim(message, "\r\n")
}

// Locate adds to the text of a run's error where that was raised, if in Lua code.
func Locate(text, name, source string, line int) string {
	if source == "" {
		return text
	}
	return fmt.Sprintf("%s script: %s, on @%s:%d.", text, name, source, line)
}

// UntilZero cuts text where Redis, which treats it as a C string, does.
func UntilZero(text string) string {
	text, _, _ = strings.Cut(text, "\x00")
	return text
}

// Digest returns a script's name.
func Digest(source []byte) string {
	sum := sha1.Sum(source)
	return hex.EncodeToString(sum[:])
}

// WriteBigNumber writes the reply for {big_number = digits}.
func WriteBigNumber(out *resp.Writer, digits string) {
	digits = strings.ReplaceAll(strings.ReplaceAll(digits, "\r", " "), "\n", " ")
	if out.Protocol == resp.RESP3 {
		out.Raw([]byte("(" + digits + "\r\n"))
	} else {
		out.BulkString(digits)
	}
}

// WriteVerbatim writes the reply for {verbatim_string = {format = format, string = text}}.
func WriteVerbatim(out *resp.Writer, format, text string) {
	const formatBytes = 3
	if out.Protocol != resp.RESP3 {
		out.BulkString(text)
		return
	}
	format = (UntilZero(format[:min(len(format), formatBytes)]) + "   ")[:formatBytes]
	out.Raw(fmt.Appendf(nil, "=%d\r\n%s:%s\r\n", formatBytes+len(":")+len(text), format, text))
}

// WriteBool writes a script's boolean, whose meaning depends on the protocol that it chose.
func WriteBool(out *resp.Writer, yes bool, chosen resp.Protocol) {
	switch {
	case chosen == resp.RESP3:
		out.Bool(yes)
	case yes:
		out.Flag(true)
	default:
		out.Null()
	}
}

// maxFunctionsPerLibrary keeps FUNCTION LIST and the index of functions small.
const maxFunctionsPerLibrary = 1024

// CheckNew returns an error if a library that has some functions may not register another.
func CheckNew(functions []Function, name string) error {
	if !isName(name) {
		return errBadName
	}
	for _, other := range functions {
		if len(other.Name) == len(name) && strings.EqualFold(other.Name, name) {
			return engine.Error("ERR Function already exists in the library")
		}
	}
	if len(functions) == maxFunctionsPerLibrary {
		return engine.Error("ERR too many functions in the library")
	}
	return nil
}

// The errors of a library's source.
const (
	ErrNoFunctions engine.Error = "ERR No functions registered"
	ErrLoadSteps   engine.Error = LoadFailed + "ERR FUNCTION LOAD timeout"
	ErrLoadMemory  engine.Error = LoadFailed + "ERR FUNCTION LOAD used too much memory"
	// LoadFailed goes before the text of any other.
	LoadFailed = "ERR Error registering functions: "
)
