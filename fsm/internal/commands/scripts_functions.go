package commands

import (
	"errors"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/resp"
)

const functionEngine = "LUA"

func (s *scripting) functionCommands() []engine.Command {
	const (
		since  = "7.0.0"
		reads  = command.NoScript
		writes = command.NoScript | command.Write
	)
	return []engine.Command{
		{Run: s.fcall, Script: true, OnlyReads: s.callsNoWrites, Spec: invocationSpec("fcall", false, since, "function", "Runs a function atomically.")},
		{Run: s.fcall, Script: true, Spec: invocationSpec("fcall_ro", true, since, "function", "Runs a function that has the flag no-writes.")},
		{Spec: scriptingSpec("function", -2, 0, since, "", "Manages libraries of Lua functions.")},
		{Run: s.functionDelete, Spec: scriptingSpec("function|delete", 3, writes, since, "library-name",
			"Removes a library and its functions.")},
		{Run: s.functionDump, Spec: scriptingSpec("function|dump", 2, reads, since, "",
			"Returns every library in a payload for FUNCTION RESTORE.")},
		{Run: s.functionFlush, Spec: scriptingSpec("function|flush", -2, writes, since, "[ASYNC|SYNC]",
			"Removes every library.")},
		{Run: nothingToKill, Spec: scriptingSpec("function|kill", 2, reads|command.AllowBusy, since, "",
			"Stops a long function on any node, and leaves nothing of what it wrote.")},
		{Run: s.functionList, Spec: scriptingSpec("function|list", -2, reads, since, "[LIBRARYNAME library-name-pattern] [WITHCODE]",
			"Describes libraries and their functions.")},
		{Run: s.functionLoad, Spec: scriptingSpec("function|load", -3, writes|command.DenyOOM, since, "[REPLACE] function-code",
			"Adds a library, and returns its name.")},
		{Run: s.functionRestore, Spec: scriptingSpec("function|restore", -3, writes|command.DenyOOM, since, "serialized-value [FLUSH|APPEND|REPLACE]",
			"Adds the libraries in a payload from FUNCTION DUMP, all or none.")},
		{Run: s.functionStats, Spec: scriptingSpec("function|stats", 2, reads|command.AllowBusy, since, "",
			"Shows the long function that is running, and counts libraries and functions.")},
		{Run: help(
			"FUNCTION <subcommand> [<arg> ...]. Subcommands are:",
			"LOAD [REPLACE] <code>", "    Add a library. Its first line names it, as in #!lua name=queue.",
			"DELETE <library>", "    Remove a library and its functions.",
			"LIST [LIBRARYNAME <pattern>] [WITHCODE]", "    Describe libraries and their functions.",
			"STATS", "    Show the long function that is running, and count libraries and functions."+
				orAtFirst+"    Count libraries and functions.",
			"KILL", "    Stop a long function. Nothing of what it wrote is applied."+
				orAtFirst+"    Reply NOTBUSY: a function ends by itself, within script-max-steps.",
			"FLUSH [ASYNC|SYNC]", "    Remove every library.",
			"DUMP", "    Return every library in one payload.",
			"RESTORE <payload> [FLUSH|APPEND|REPLACE]", "    Add the libraries in a payload. APPEND, the default, fails if a name is taken.",
			"HELP", "    Show this text.",
		), Spec: scriptingSpec("function|help", 2, command.Loading|command.Stale, since, "", "Lists the subcommands of FUNCTION.")},
	}
}

func (s *scripting) fcall(c *engine.Call) error {
	function, err := s.runtime.Function(c.Level(), c.Registry(engine.Libraries), c.Args[1])
	if err != nil {
		return err
	}
	in, err := parseInvocation(c, "ERR Bad number of keys provided")
	if err != nil {
		return err
	}
	return s.runtime.Call(c, function, in)
}

func (s *scripting) callsNoWrites(e *engine.Engine, args [][]byte) bool {
	function, err := s.runtime.Function(e.Level(), e.Registry(engine.Libraries), args[1])
	return err == nil && function.OnlyReads()
}

func (s *scripting) functionLoad(c *engine.Call) error {
	policy, last := script.Append, len(c.Args)-1
	for _, option := range c.Args[2:last] {
		if policy = script.Replace; !engine.Is(option, "REPLACE") {
			return engine.Errorf("ERR Unknown option given: %s", option)
		}
	}
	added, _, err := s.runtime.Install(c, c.Args[last:], policy)
	if name, taken := errors.AsType[script.NameTaken](err); taken {
		return engine.Errorf("ERR Library '%s' already exists", string(name))
	} else if err != nil {
		return err
	}
	c.Dirty()
	c.Reply.BulkString(added[0].Name)
	return nil
}

// functionRestore propagates no payload, which an older Redis might not read.
func (s *scripting) functionRestore(c *engine.Call) error {
	policy, options := script.Append, c.Options(3)
	switch {
	case len(options.Rest) > 1:
		return errSubcommandSyntax(c)
	case options.Flag("REPLACE"):
		policy = script.Replace
	case options.Flag("FLUSH"):
		policy = script.Flush
	case options.More() && !options.Flag("APPEND"):
		return engine.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	if isTooNew(c, c.Args[2]) {
		return rdb.ErrPayload
	}
	sources, err := rdb.ParseLibraries(c.Args[2])
	if err != nil {
		return err
	}
	added, dropped, err := s.runtime.Install(c, sources, policy)
	if err != nil {
		return err
	}
	for _, name := range dropped {
		c.Propagate([]byte("FUNCTION"), []byte("DELETE"), []byte(name))
	}
	for _, library := range added {
		c.Propagate([]byte("FUNCTION"), []byte("LOAD"), []byte(library.Source))
	}
	if len(added)+len(dropped) > 0 {
		c.Dirty()
	}
	c.Reply.OK()
	return nil
}

func (s *scripting) functionDump(c *engine.Call) error {
	var sources [][]byte
	for _, library := range s.runtime.Libraries(c) {
		sources = append(sources, []byte(library.Source))
	}
	c.Reply.Bulk(rdb.AppendLibraries(nil, sources))
	return nil
}

func (s *scripting) functionDelete(c *engine.Call) error {
	if !s.runtime.Remove(c, string(c.Args[2])) {
		return engine.Error("ERR Library not found")
	}
	c.Dirty()
	c.Reply.OK()
	return nil
}

func (s *scripting) functionFlush(c *engine.Call) error {
	switch {
	case len(c.Args) > 3:
		return errSubcommandSyntax(c)
	case !isFlushMode(c.Args[2:]):
		return engine.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	for _, library := range s.runtime.Libraries(c) {
		s.runtime.Remove(c, library.Name)
		c.Dirty()
	}
	c.Reply.OK()
	return nil
}

func (s *scripting) functionList(c *engine.Call) error {
	pattern, hasPattern, withCode := []byte("*"), false, false
	for options := c.Options(2); options.More(); {
		switch {
		case !withCode && options.Flag("WITHCODE"):
			withCode = true
		case !hasPattern && engine.Is(options.Rest[0], "LIBRARYNAME"):
			if pattern, hasPattern = options.Value("LIBRARYNAME"); !hasPattern {
				return engine.Error("ERR library name argument was not given")
			}
		default:
			return engine.Errorf("ERR Unknown argument %s", options.Rest[0])
		}
	}
	var matches []*script.Library
	for _, library := range s.runtime.Libraries(c) {
		if glob.MatchFold(pattern, []byte(library.Name)) {
			matches = append(matches, library)
		}
	}
	c.Reply.Array(len(matches))
	for _, library := range matches {
		describeLibrary(c.Reply, library, withCode)
	}
	return nil
}

func describeLibrary(w *resp.Writer, library *script.Library, withCode bool) {
	if withCode {
		w.Map(4)
	} else {
		w.Map(3)
	}
	for _, text := range []string{"library_name", library.Name, "engine", functionEngine, "functions"} {
		w.BulkString(text)
	}
	w.Array(len(library.Functions))
	for _, function := range library.Functions {
		describeFunction(w, function)
	}
	if withCode {
		w.BulkString("library_code")
		w.BulkString(library.Source)
	}
}

func describeFunction(w *resp.Writer, function script.Function) {
	w.Map(3)
	w.BulkString("name")
	w.BulkString(function.Name)
	w.BulkString("description")
	if function.Description == nil {
		w.Null()
	} else {
		w.BulkString(*function.Description)
	}
	w.BulkString("flags")
	flags := function.Flags.Names()
	w.Set(len(flags))
	for _, flag := range flags {
		w.Status(flag)
	}
}

func (s *scripting) functionStats(c *engine.Call) error {
	libraries, functions := s.runtime.Libraries(c), 0
	for _, library := range libraries {
		functions += len(library.Functions)
	}
	w := c.Reply
	w.Map(2)
	w.BulkString("running_script")
	describeRunning(w, c.RunningScript())
	w.BulkString("engines")
	w.Map(1)
	w.BulkString(functionEngine)
	w.Map(2)
	w.BulkString("libraries_count")
	w.Count(len(libraries))
	w.BulkString("functions_count")
	w.Count(functions)
	return nil
}

func describeRunning(w *resp.Writer, running *supervise.Script) {
	if running == nil || running.Kind != supervise.Function {
		w.Null()
		return
	}
	w.Map(3)
	w.BulkString("name")
	w.Bulk(running.Command[1])
	w.BulkString("command")
	w.Array(len(running.Command))
	for _, arg := range running.Command {
		w.Bulk(arg)
	}
	w.BulkString("duration_ms")
	w.Int(running.Elapsed.Milliseconds())
}
