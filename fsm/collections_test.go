package fsm_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
)

// replyWords returns the scalars of a formatted reply, none of which holds a space.
func replyWords(reply string) []string {
	return strings.FieldsFunc(reply, func(r rune) bool { return strings.ContainsRune(`[]" `, r) })
}

// nodeWithNames returns a node on which count sorted names are the members of
// the set s and the fields of the hash h, where each is its own value.
func nodeWithNames(t *testing.T, count int) (node *fsmtest.Node, names []string) {
	hset := []string{"HSET", "h"}
	for i := range count {
		name := "n" + strconv.Itoa(i)
		names, hset = append(names, name), append(hset, name, name)
	}
	slices.Sort(names)
	node = fsmtest.NewNode(t, 1)
	node.Call(append([]string{"SADD", "s"}, names...)...)
	node.Call(hset...)
	return node, names
}

func TestScansListEverythingOnceInPages(t *testing.T) {
	node, names := nodeWithNames(t, 1000)
	for _, name := range names {
		node.Call("SET", name, "v")
	}
	for _, c := range []struct {
		command []string
		copies  int
	}{{[]string{"SCAN"}, 1}, {[]string{"SSCAN", "s"}, 1}, {[]string{"HSCAN", "h"}, 2}} {
		var found []string
		pages := 0
		for cursor := "0"; pages == 0 || cursor != "0"; pages++ {
			page := replyWords(node.Call(append(c.command, cursor, "COUNT", "101", "MATCH", "n*")...))
			cursor, found = page[0], append(found, page[1:]...)
		}
		slices.Sort(found)
		if want := slices.Sorted(slices.Values(slices.Repeat(names, c.copies))); pages != 10 || !slices.Equal(found, want) {
			t.Errorf("%s listed %d strings in %d pages, want %d in 10", c.command, len(found), pages, len(want))
		}
	}
}

func TestRandomPicksRepeatOnlyForANegativeCount(t *testing.T) {
	for _, size := range []int{20, 600} {
		node, names := nodeWithNames(t, size)
		for command, key := range map[string]string{"SRANDMEMBER": "s", "HRANDFIELD": "h"} {
			for count, wantDistinct := range map[int]int{size - 1: size - 1, size + 1: size, -30 * size: size} {
				picks := replyWords(node.Call(command, key, strconv.Itoa(count)))
				distinct := slices.Compact(slices.Sorted(slices.Values(picks)))
				if len(picks) != max(wantDistinct, -count) || len(distinct) != wantDistinct || !slices.Contains(names, picks[0]) {
					t.Errorf("%s %d of %d gave %d picks, %d distinct", command, count, size, len(picks), len(distinct))
				}
			}
		}
	}
}

func TestPoppingManyMembersReplaysInBoundedCommands(t *testing.T) {
	node, names := nodeWithNames(t, 1100)
	popped := replyWords(node.Call("SPOP", "s", "1025"))

	var lengths []int
	for args := range fsmtest.Commands(node.Effects.Records[len(node.Effects.Records)-1].Commands) {
		lengths = append(lengths, len(args))
	}
	if want := []int{1, 2 + 1024, 2 + 1, 1}; !slices.Equal(lengths, want) {
		t.Errorf("the effects have %v arguments, want MULTI, two SREMs and EXEC: %v", lengths, want)
	}
	all := append(popped, replyWords(node.Call("SMEMBERS", "s"))...)
	if slices.Sort(all); len(popped) != 1025 || !slices.Equal(all, names) {
		t.Errorf("%d popped members and those left do not make up the set", len(popped))
	}
	node.CheckRoutes()
}
