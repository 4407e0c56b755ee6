package cmdgen

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// Traits say why two correct servers may answer a command differently.
type Traits uint16

// The traits of a command.
const (
	// Unordered replies hold the same elements in any order.
	Unordered Traits = 1 << iota
	// UnorderedPairs is Unordered for alternating names and values.
	UnorderedPairs
	// Arbitrary replies depend on chance or on the implementation, but the
	// command leaves the same data behind.
	Arbitrary
	// Divergent commands may also leave different data.
	Divergent
	// Timed commands depend on the exact time, in their replies or their data.
	Timed
	// Blocking commands may wait.
	Blocking
	// Stateful commands change the connection, other than by SELECT.
	Stateful
	// Recent commands need a level above the first, and a server newer than Redis 7.2.
	Recent
	// Latest commands are Recent ones that Redis 7.4 lacks too.
	Latest
	// TimesFields commands may give a field a deadline, which Redis stores from 7.4 on.
	TimesFields
	// Deduplicates commands may have a stream keep receipts, which Redis stores from 8.6 on.
	Deduplicates
)

// Command is one generated command.
type Command struct {
	Args   []string
	Traits Traits
}

// Options narrow what is generated.
type Options struct {
	// Families names the families to draw on. Empty means all.
	Families []string
	// Without leaves out commands that have any of these traits.
	Without Traits
}

// family is a set of forms, with the words that only they need.
type family struct {
	name  string
	words vocabulary
	forms []form
}

type form struct {
	pattern string
	traits  Traits
	// weight is how often the form comes up. 0 means usualWeight.
	weight int
}

const (
	usualWeight = 10
	// spoilOneIn is how rarely a command is given a bad argument.
	spoilOneIn = 16
)

// Families returns the names of the families.
func Families() (names []string) {
	for _, f := range families() {
		names = append(names, f.name)
	}
	return names
}

// Generator makes a sequence of commands that depends only on its seed and options.
type Generator struct {
	random *rand.Rand
	// choices holds each form as many times as its weight.
	choices []choice
}

type choice struct {
	expand expander
	traits Traits
}

// New returns a generator. It panics if the options leave nothing to generate.
func New(seed uint64, options Options) *Generator {
	g := &Generator{random: rand.New(rand.NewPCG(seed, 0))}
	for _, f := range families() {
		if len(options.Families) > 0 && !slices.Contains(options.Families, f.name) {
			continue
		}
		words := commonWords()
		maps.Copy(words, f.words)
		for _, form := range f.forms {
			if form.weight == 0 {
				form.weight = usualWeight
			}
			if form.traits&options.Without == 0 {
				g.choices = append(g.choices, slices.Repeat([]choice{{compile(form.pattern, words), form.traits}}, form.weight)...)
			}
		}
	}
	if len(g.choices) == 0 {
		panic("cmdgen: the options exclude every command")
	}
	return g
}

// Next returns the next command.
func (g *Generator) Next() Command {
	chosen := pick(g.random, g.choices...)
	args := chosen.expand(g.random, nil)
	if g.random.IntN(spoilOneIn) == 0 {
		args = g.spoil(args)
	}
	return Command{Args: args, Traits: chosen.traits}
}

// spoil drops, adds or replaces an argument. What it puts in is never a valid
// count or time, which could give the command traits that its form lacks.
func (g *Generator) spoil(args []string) []string {
	// There is no NUL here: Redis often reads options as C strings, and Holdfast does not.
	junk := pick(g.random, "", "junk", "1.5x", "nan", "--1", "\xff\r\n\x01")
	switch how := g.random.IntN(3); {
	case how == 0 || len(args) == 1:
		return append(args, junk)
	case how == 1:
		return args[:len(args)-1]
	}
	args[1+g.random.IntN(len(args)-1)] = junk
	return args
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
