package dialect

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/resp"
)

// Flags are what a script or a function declares about itself.
type Flags uint8

const (
	noWrites Flags = 1 << iota
	allowOOM
	// These three concern replicas and Redis Cluster. They are only listed.
	_
	_
	_
	// undeclared is a script without a shebang. Each of its commands is checked as it comes.
	undeclared
)

func flagNames() []string {
	return []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}
}

// OnlyReads reports whether no-writes is set.
func (f Flags) OnlyReads() bool { return f&noWrites != 0 }

// Names lists the flags.
func (f Flags) Names() (names []string) {
	for bit, name := range flagNames() {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Add sets a flag by its name.
func (f *Flags) Add(name string) (known bool) {
	bit := slices.Index(flagNames(), name)
	if bit >= 0 {
		*f |= 1 << bit
	}
	return bit >= 0
}

// admit refuses a run as a whole, or else lets it finish whatever maxmemory says.
func (f Flags) admit(c *engine.Call, readOnly bool) error {
	switch {
	case f&(undeclared|noWrites) != 0:
		return nil
	case readOnly:
		return engine.Error("ERR Can not execute a script with write flag using *_ro command.")
	case f&allowOOM == 0 && c.OutOfMemory():
		return engine.ErrOutOfMemory
	}
	c.IgnoreMemoryLimit()
	return nil
}

// cutShebang splits off the words of a first line. The body keeps its line numbers.
func cutShebang(source string) (words []string, body string, ok bool) {
	end := strings.IndexByte(source, '\n')
	if end < 0 {
		return nil, "", false
	}
	args, ok := resp.SplitInline([]byte(source[:end]))
	for _, arg := range args {
		words = append(words, string(arg))
	}
	return words, source[end:], ok && len(words) > 0
}

// ParseScriptHeader reads a line such as "#!lua flags=no-writes", if there is one.
func ParseScriptHeader(source string) (flags Flags, body string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return undeclared, source, nil
	}
	words, body, ok := cutShebang(source)
	switch {
	case body == "":
		return 0, "", engine.Error("ERR Invalid script shebang")
	case !ok:
		return 0, "", engine.Error("ERR Invalid engine in script shebang")
	case words[0] != "#!lua":
		return 0, "", engine.Errorf("ERR Unexpected engine in script shebang: %s", words[0])
	}
	for _, option := range words[1:] {
		names, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return 0, "", engine.Errorf("ERR Unknown lua shebang option: %s", option)
		}
		for name := range strings.SplitSeq(names, ",") {
			if names != "" && !flags.Add(name) {
				return 0, "", engine.Errorf("ERR Unexpected flag in script shebang: %s", name)
			}
		}
	}
	return flags, body, nil
}

// ParseLibraryHeader reads a line such as "#!lua name=queue".
func ParseLibraryHeader(source string) (name, body string, err error) {
	if !strings.HasPrefix(source, "#!") {
		return "", "", engine.Error("ERR Missing library metadata")
	}
	words, body, ok := cutShebang(source)
	if !ok {
		return "", "", engine.Error("ERR Invalid library metadata")
	}
	named := false
	for _, option := range words[1:] {
		key, value, isPair := strings.Cut(option, "=")
		switch {
		case !isPair || !strings.EqualFold(key, "name"):
			return "", "", engine.Errorf("ERR Invalid metadata value given: %s", option)
		case named:
			return "", "", engine.Error("ERR Invalid metadata value, name argument was given multiple times")
		}
		name, named = value, true
	}
	switch language := words[0][len("#!"):]; {
	case !named:
		return "", "", engine.Error("ERR Library name was not given")
	case !isName(name):
		return "", "", errBadName
	case !strings.EqualFold(language, "lua"):
		return "", "", engine.Errorf("ERR Engine '%s' not found", language)
	}
	return name, body, nil
}

const errBadName engine.Error = "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"

func isName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(c rune) bool {
		return c != '_' && (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z')
	})
}
