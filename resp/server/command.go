package server

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/resp/server/internal/describe"
)

// maxCommandNames bounds the names in one COMMAND INFO or DOCS, since each short
// name makes kilobytes of reply. It is well over the number of commands.
const maxCommandNames = 4096

// namedCommands returns the commands that follow the subcommand in args, with nil
// for an unknown name, or all if none does.
func (s *session) namedCommands(args [][]byte) (specs []*command.Spec, err error) {
	if len(args) <= 2 {
		return s.commands().Public(), nil
	}
	if len(args[2:]) > maxCommandNames {
		return nil, command.Errorf("ERR at most %d commands can be named", maxCommandNames)
	}
	for _, name := range args[2:] {
		specs = append(specs, s.commands().Named(string(name)))
	}
	return specs, nil
}

func commandCount(s *session, _ [][]byte) error {
	s.out.Count(len(s.commands().Public()))
	return nil
}

func commandInfo(s *session, args [][]byte) error {
	specs, err := s.namedCommands(args)
	if err != nil {
		return err
	}
	s.out.Array(len(specs))
	for _, spec := range specs {
		if spec == nil {
			s.out.Null()
		} else {
			describe.Info(&s.out, spec)
		}
	}
	return nil
}

func commandDocs(s *session, args [][]byte) error {
	specs, err := s.namedCommands(args)
	if err == nil {
		describe.Docs(&s.out, slices.DeleteFunc(specs, func(spec *command.Spec) bool { return spec == nil }))
	}
	return err
}

func commandList(s *session, args [][]byte) error {
	var matches func(*command.Spec) bool
	switch filtered := len(args) == 5 && is(args[2], "filterby"); {
	case len(args) == 2:
		matches = func(*command.Spec) bool { return true }
	case filtered && is(args[3], "module"):
		matches = func(*command.Spec) bool { return false }
	case filtered && is(args[3], "aclcat"):
		matches = func(spec *command.Spec) bool { return slices.Contains(spec.Categories.Names(), lower(args[4])) }
	case filtered && is(args[3], "pattern"):
		matches = func(spec *command.Spec) bool { return glob.MatchFold(args[4], spec.Name) }
	default:
		return errSyntax
	}
	var names []string
	for spec := range s.commands().Callable() {
		if matches(spec) {
			names = append(names, spec.Name)
		}
	}
	writeList(&s.out, names)
	return nil
}

func commandGetKeys(withFlags bool) handler {
	return func(s *session, args [][]byte) error {
		args = args[2:]
		spec, err := s.commands().Lookup(args)
		switch {
		case spec == nil:
			return command.Error("ERR Invalid command specified")
		case spec.FindKeys == nil && !slices.ContainsFunc(spec.Keys, func(run command.KeySpec) bool { return run.Flags&command.NotKey == 0 }):
			return command.Error("ERR The command has no key arguments")
		case err != nil:
			return command.Error("ERR Invalid number of arguments specified for command")
		}
		keys := slices.Collect(spec.KeysIn(args))
		if len(keys) == 0 && !spec.Is(command.NoMandatoryKeys) {
			return command.Error("ERR Invalid arguments specified for command")
		}
		s.out.Array(len(keys))
		for _, key := range keys {
			if withFlags {
				s.out.Array(2)
				s.out.Bulk(args[key.Index])
				describe.KeyFlags(&s.out, key.Flags)
			} else {
				s.out.Bulk(args[key.Index])
			}
		}
		return nil
	}
}
