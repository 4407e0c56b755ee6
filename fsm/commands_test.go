package fsm_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// Access control rests on categories, and clients route by keys. So both must be Redis's.
func TestDeclarationsMatchRedis(t *testing.T) {
	redis := testbed.RedisForTest(t, t.TempDir())
	differing := []string{
		"zrank", "zrevrank", "command|getkeys", "command|getkeysandflags", // Redis 7.2 changed their arity
		"asking", "migrate", "module", "pfdebug", "pfselftest", "restore-asking", // they only say that they are not supported
		"pfcount",         // it never writes its cache here
		"sort", "sort_ro", // Redis adds a key specification that locates nothing
	}
	compared := 0
	for spec := range fsm.Commands().Callable() {
		reply, err := redis.Do(t.Context(), "COMMAND", "INFO", spec.Name)
		if err != nil {
			t.Fatal(err)
		}
		if reply.Items[0].Null || slices.Contains(differing, spec.Name) {
			continue
		}
		compared++
		info := reply.Items[0].Items
		arity, categories, keySpecs := info[1].Text, info[6].Items, info[8].Items
		if arity != strconv.Itoa(spec.Arity) {
			t.Errorf("%s has arity %d, and %s in Redis", spec.Name, spec.Arity, arity)
		}
		if got, want := spec.Categories.Names(), texts(categories, "@"); !slices.Equal(got, want) {
			t.Errorf("%s is in %v, and in %v in Redis", spec.Name, got, want)
		}
		var want [][]string
		for _, keySpec := range keySpecs {
			flags := slices.IndexFunc(keySpec.Items, func(r testbed.Reply) bool { return r.Text == "flags" })
			want = append(want, texts(keySpec.Items[flags+1].Items, ""))
		}
		if !slices.EqualFunc(spec.Keys, want, func(k command.KeySpec, flags []string) bool { return slices.Equal(k.Flags.Names(), flags) }) {
			t.Errorf("%s has keys %+v, and %v in Redis", spec.Name, spec.Keys, want)
		}
	}
	if compared < 200 {
		t.Errorf("only %d commands were compared", compared)
	}
}

func texts(replies []testbed.Reply, prefix string) (all []string) {
	for _, reply := range replies {
		all = append(all, reply.Text[len(prefix):])
	}
	return all
}
