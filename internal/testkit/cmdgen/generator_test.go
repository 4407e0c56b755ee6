package cmdgen

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestPatternYieldsExactlyItsReadings(t *testing.T) {
	expand := compile("(A|B word) [C 1|D] -1", vocabulary{"word": oneOf("w")})
	random, seen := rand.New(rand.NewPCG(1, 1)), map[string]bool{}
	for range 200 {
		seen[strings.Join(expand(random, nil), " ")] = true
	}
	want := []string{"A -1", "A C 1 -1", "A D -1", "B w -1", "B w C 1 -1", "B w D -1"}
	if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, want) {
		t.Errorf("readings are %q, want %q", got, want)
	}
}

func TestSeedDecidesTheSequence(t *testing.T) {
	sequence := func(seed uint64) (args []string) {
		g := New(seed, Options{})
		for range 500 {
			args = append(args, g.Next().Args...)
		}
		return args
	}
	if first := sequence(1); !slices.Equal(first, sequence(1)) || slices.Equal(first, sequence(2)) {
		t.Error("the sequence does not follow the seed")
	}
}

func TestOptionsNarrowTheCommands(t *testing.T) {
	g := New(1, Options{Families: []string{"sets"}, Without: Divergent})
	for range 2000 {
		if name := g.Next().Args[0]; name[0] != 'S' || name == "SPOP" {
			t.Fatalf("generated %s", name)
		}
	}
}
