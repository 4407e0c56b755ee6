package fsm

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/redcon"
)

// DescribeEntry says which commands a log entry holds, and from which users, such as
// "2 SET by app, 1 SORT by default". It shows no argument, since those are users' data.
func DescribeEntry(entry []byte) string {
	const kindsShown = 16
	counts := map[string]int{}
	for body := (decoder{rest: entry[min(len(entry), entryHeaderBytes):]}); body.more(); {
		for requests := (decoder{rest: body.batch().Requests}); requests.more(); {
			r := requests.request()
			for frames := r.commands; len(frames) > 0; {
				whole, args, _, rest, _ := redcon.ReadNextCommand(frames, nil)
				if frames = rest; !whole {
					break
				}
				if len(args) > 0 {
					counts[fmt.Sprintf("%.32s by %.32s", strings.ToUpper(string(args[0])), cmp.Or(string(r.user), "a node"))]++
				}
			}
		}
	}
	var kinds []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		kinds = append(kinds, fmt.Sprint(counts[kind], " ", kind))
	}
	if len(kinds) > kindsShown {
		kinds = append(kinds[:kindsShown], "and more")
	}
	return strings.Join(kinds, ", ")
}
