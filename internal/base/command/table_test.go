package command

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func fields(line string) [][]byte { return bytes.Fields([]byte(line)) }

func TestLookup(t *testing.T) {
	table := NewTable([]*Spec{
		{Name: "get", Arity: 2}, {Name: "secret", Arity: 1, Flags: Internal},
		{Name: "client|list", Arity: -2}, {Name: "client", Arity: -2}, {Name: "client|id", Arity: 2},
	})
	long := strings.Repeat("x", 200)
	for line, want := range map[string]string{
		"gEt k":                    "get",
		"CLIENT List a b":          "client|list",
		"GET":                      "ERR wrong number of arguments for 'get' command",
		"CLIENT":                   "ERR wrong number of arguments for 'client' command",
		"CLIENT ID x":              "ERR wrong number of arguments for 'client|id' command",
		"client nope":              "ERR unknown subcommand 'nope'. Try CLIENT HELP.",
		"client|id x":              "ERR unknown command 'client|id', with args beginning with: 'x' ",
		"SECRET":                   "ERR unknown command 'SECRET', with args beginning with: ",
		long + " a " + long + " b": "ERR unknown command '" + long[:128] + "', with args beginning with: 'a' '" + long[:124] + "' ",
	} {
		spec, err := table.Lookup(fields(line))
		if (err != nil && err.Error() != want) || (err == nil && spec.Name != want) {
			t.Errorf("Lookup(%s) = %+v, %v", line, spec, err)
		}
	}
	if _, err := table.LookupInternal(fields("SECRET")); err != nil || table.Named("secret") != nil {
		t.Errorf("an internal command must be found by LookupInternal alone: %v", err)
	}
	public := table.Public()
	if len(public) != 2 || public[0].Name != "client" || public[0].Subcommands[0] != table.Named("CLIENT|ID") {
		t.Errorf("Public() = %+v", public)
	}
}

func TestFlagsAndGroupImplyCategories(t *testing.T) {
	for want, spec := range map[string]*Spec{
		"write list slow blocking": {Flags: Write | Blocking, Group: GroupList},
		"keyspace read fast":       {Flags: ReadOnly | Fast, Group: GroupGeneric},
		"admin slow dangerous":     {Flags: Admin, Group: GroupServer},
		"slow scripting":           {Flags: ReadOnly, Group: GroupScripting},
	} {
		NewTable([]*Spec{spec})
		if got := strings.Join(spec.Categories.Names(), " "); got != want {
			t.Errorf("categories are %s, want %s", got, want)
		}
	}
}

func TestKeysIn(t *testing.T) {
	streams := KeySpec{Keyword: "STREAMS", Index: 1, Last: -1, Step: 1, Limit: 2}
	for line, test := range map[string]struct {
		keys Keys
		want []int
	}{
		"GET k":                         {Keys{Key(1, RO)}, []int{1}},
		"MSET a 1 b 2":                  {Keys{KeyRange(1, -1, 2, OW)}, []int{1, 3}},
		"BLPOP a b 0":                   {Keys{KeyRange(1, -2, 1, RW)}, []int{1, 2}},
		"LCS a b LEN":                   {Keys{KeyRange(1, 2, 1, RO)}, []int{1, 2}},
		"ZUNIONSTORE d 2 a b WEIGHTS":   {Keys{Key(1, OW), CountedKeys(2, RO)}, []int{1, 3, 4}},
		"ZUNION 3 a b":                  {Keys{CountedKeys(1, RO)}, nil},
		"ZUNION 9223372036854775807 a":  {Keys{CountedKeys(1, RO)}, nil},
		"GEORADIUS k 0 0 1 m store d":   {Keys{KeyAfter("STORE", 6, OW)}, []int{7}},
		"GEORADIUS k 0 0 1 m STORE":     {Keys{KeyAfter("STORE", 6, OW)}, nil},
		"XREAD COUNT 1 STREAMS a b 0 0": {Keys{streams}, []int{4, 5}},
	} {
		var got []int
		for key := range (&Spec{Keys: test.keys}).KeysIn(fields(line)) {
			got = append(got, key.Index)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s has keys at %v, want %v", line, got, test.want)
		}
	}
}
