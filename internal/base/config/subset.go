package config

import (
	"cmp"
	"flag"
	"slices"
	"strings"
)

// Flags declares some of the settings as flags, for a program that is not a node. The function that
// it returns reads them, once the flags are parsed, and those of environ. The rest keep their defaults.
func Flags(flags *flag.FlagSet, names ...string) (load func(environ []string) (*Config, error)) {
	var given []directive
	defaults := Default().table()
	for _, name := range names {
		s := defaults[name]
		flags.Func(name, strings.ReplaceAll(s.doc, "`", ""), func(text string) error {
			words := []string{text}
			if s.value.list {
				words = strings.Fields(text)
			}
			given = append(given, directive{where: "command line", name: name, words: words})
			return nil
		})
		flags.Lookup(name).DefValue = s.initial
	}
	return func(environ []string) (*Config, error) {
		c := Default()
		l := loader{settings: c.table(), given: map[string]bool{}}
		variables, _ := readEnvironment(environ, l.settings) // the others are a node's business
		variables = slices.DeleteFunc(variables, func(d directive) bool { return !slices.Contains(names, d.name) })
		return c, cmp.Or(l.applyAll(variables), l.applyAll(given), c.checkTLS())
	}
}
