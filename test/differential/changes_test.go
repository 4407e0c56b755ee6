package differential

import "slices"

// A change is a way in which Redis 7.2 differs from 7.0.
type change struct {
	// excuses accepts a pair of different replies to a command.
	excuses func(args []string, ours, theirs string) bool
	// avoid picks out commands that are not sent, since they would leave different data.
	avoid func(args []string) bool
}

func changesSince70() []change {
	is := func(args []string, names ...string) bool { return slices.Contains(names, args[0]) }
	return []change{
		// ZRANK and ZREVRANK take WITHSCORE.
		{avoid: func(args []string) bool { return is(args, "ZRANK", "ZREVRANK") && len(args) > 3 }},
	}
}
