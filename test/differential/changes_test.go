package differential

import (
	"regexp"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A change is a way in which Redis 7.4 differs from an earlier one.
type change struct {
	// excuses accepts a pair of different replies to a command.
	excuses func(args []string, ours, theirs string) bool
	// avoid picks out commands that are not sent, since they would leave different data.
	avoid func(args []string) bool
	// event is a keyspace event that is not compared.
	event string
}

func is(args []string, names ...string) bool { return slices.Contains(names, args[0]) }

func changesSince72() []change {
	return []change{
		// BITCOUNT and BITPOS check their range before they look at the key.
		{excuses: func(args []string, ours, _ string) bool {
			return is(args, "BITCOUNT", "BITPOS") && (ours == "-ERR syntax error" || ours == "-ERR value is not an integer or out of range")
		}},

		// A scan refuses an empty cursor.
		{excuses: func(args []string, ours, _ string) bool {
			return ours == "-ERR invalid cursor" && slices.Contains(args, "")
		}},
	}
}

// faultsOf74 lists where Redis 7.4 is wrong, by its own documents.
func faultsOf74() []change {
	return []change{
		// A negative offset no longer gives an empty range.
		{avoid: func(args []string) bool {
			limit := slices.Index(args, "LIMIT") + 1
			return strings.HasPrefix(args[0], "Z") && 0 < limit && limit < len(args) && strings.HasPrefix(args[limit], "-")
		}},
	}
}

func changesSince70() []change {
	consumers := regexp.MustCompile(`"consumers" :\d+`)
	return []change{
		// ZRANK and ZREVRANK take WITHSCORE.
		{avoid: func(args []string) bool { return is(args, "ZRANK", "ZREVRANK") && len(args) > 3 }},

		// XSETID refuses to go below the largest deleted ID.
		{avoid: func(args []string) bool { return is(args, "XSETID") }},

		// The error for unbalanced streams names the command.
		{excuses: func(_ []string, ours, theirs string) bool {
			return strings.HasPrefix(ours, "-ERR Unbalanced 'x") && strings.HasPrefix(theirs, "-ERR Unbalanced XREAD ")
		}},

		// Reading or claiming creates the consumer even when it gets no entry.
		{event: "xgroup-createconsumer"},
		{excuses: func(args []string, ours, theirs string) bool {
			return is(args, "XGROUP") && slices.Contains(args, "CREATECONSUMER") && ours == ":0" && theirs == ":1" ||
				is(args, "XINFO") && consumers.ReplaceAllString(ours, "") == consumers.ReplaceAllString(theirs, "")
		}},
	}
}

// withoutAccidents hides what depends, in any Redis, on how a value happens to be stored.
func withoutAccidents(r testbed.Reply) testbed.Reply {
	switch {
	case r.Text == "-0": // a large sorted set keeps the sign of a zero score, and a small one does not
		r.Text = "0"
	case strings.HasPrefix(r.Text, "HYLL") && len(r.Text) >= 16: // PFCOUNT caches its answer in the header
		r.Text = r.Text[:8] + r.Text[16:]
	case strings.HasPrefix(r.Text, "ERR Error compiling script"): // each Lua parser has its own wording
		r.Text, _, _ = strings.Cut(r.Text, ": ")
	}
	r.Items = slices.Clone(r.Items)
	for i, item := range r.Items {
		r.Items[i] = withoutAccidents(item)
	}
	return r
}
