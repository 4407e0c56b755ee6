package differential

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

var (
	seeds        = flag.Uint64("seeds", 12, "how many sequences to try under each protocol")
	sessionSeeds = flag.Uint64("session-seeds", 1, "the same, for keyspace events and pub/sub")
)

const (
	commandsPerSeed = 3000
	longestPipeline = 40
	// historyShown is how many commands before a difference are printed.
	historyShown = 15
)

// servers is a Holdfast node and a Redis.
type servers struct {
	holdfast, redis testbed.Endpoint
	excuses         []change
	// lacks says which commands the Redis does not have.
	lacks cmdgen.Traits
}

func TestAgainstRedis(t *testing.T) {
	s := servers{
		holdfast: e2e.StartOne(t).Endpoint,
		redis:    testbed.RedisForTest(t, t.TempDir(), "--hz", "500").Endpoint, // so that blocking commands time out promptly
	}
	server := e2e.Info(t, s.redis, "server")
	t.Log("comparing with Redis", server["redis_version"])
	switch version := server["redis_version"]; {
	case strings.HasPrefix(version, "7.0."):
		s.excuses, s.lacks = append(changesSince70(), changesSince72()...), cmdgen.Recent
	case strings.HasPrefix(version, "7.2."):
		s.excuses, s.lacks = changesSince72(), cmdgen.Recent
	default:
		s.excuses, s.lacks = faultsOf74(), cmdgen.Latest
	}

	for protocol := uint64(2); protocol <= 3; protocol++ {
		for seed := range *seeds {
			t.Run(fmt.Sprintf("RESP%d/seed=%d", protocol, seed), func(t *testing.T) {
				p := s.pair(t, protocol)
				p.play(seed<<2|protocol, s.lacks)
				for db := range 16 {
					p.compareDatabase(db)
				}
			})
		}
		for seed := range *sessionSeeds {
			t.Run(fmt.Sprintf("RESP%d/events=%d", protocol, seed), func(t *testing.T) { s.testWatchesAndNotifications(t, protocol, seed<<2|protocol) })
			t.Run(fmt.Sprintf("RESP%d/pubsub=%d", protocol, seed), func(t *testing.T) { s.testPubSub(t, protocol, seed<<2|protocol) })
		}
		t.Run(fmt.Sprintf("RESP%d/blocking", protocol), func(t *testing.T) { s.testBlockedClients(t, protocol) })
	}
}

// pair empties both servers.
func (s servers) pair(t *testing.T, protocol uint64) *pair {
	return &pair{t: t, ours: dial(t, s.holdfast, protocol), theirs: dial(t, s.redis, protocol), excuses: s.excuses}
}

func dial(t *testing.T, e testbed.Endpoint, protocol uint64) *testbed.Conn {
	c := e2e.Dial(t, e)
	c.Run(fmt.Sprintf("HELLO %d; FLUSHALL", protocol))
	return c.Conn
}

// A pair is a connection to each server.
type pair struct {
	t            *testing.T
	ours, theirs *testbed.Conn
	excuses      []change
	history      [][]string
}

func (p *pair) conns() [2]*testbed.Conn { return [2]*testbed.Conn{p.ours, p.theirs} }

func (p *pair) avoids(args []string) bool {
	return slices.ContainsFunc(p.excuses, func(c change) bool { return c.avoid != nil && c.avoid(args) })
}

// play sends the commands in pipelines of random length, some as transactions.
func (p *pair) play(seed uint64, lacks cmdgen.Traits) {
	generator := cmdgen.New(seed, cmdgen.Options{Without: cmdgen.Timed | cmdgen.Stateful | lacks})
	random := rand.New(rand.NewPCG(seed, 1))
	for len(p.history) < commandsPerSeed {
		var batch []cmdgen.Command
		for range 1 + random.IntN(1+random.IntN(longestPipeline)) {
			command := generator.Next()
			if p.avoids(command.Args) {
				continue
			}
			batch = append(batch, command)
			switch args := command.Args; {
			case command.Traits&cmdgen.Divergent != 0 && len(args) > 1:
				batch = append(batch, plain("DEL", args[1]))
			case slices.Contains(args, "EXAT") || slices.Contains(args, "PXAT"):
				// Redis counts a key that is born expired until something looks at it.
				batch = append(batch, plain("EXISTS", args[1]))
			}
		}
		if random.IntN(8) == 0 {
			p.transact(batch)
		} else {
			p.pipeline(batch...)
		}
	}
}

func plain(args ...string) cmdgen.Command { return cmdgen.Command{Args: args} }

// pipeline compares the replies to commands, and returns ours.
func (p *pair) pipeline(commands ...cmdgen.Command) []testbed.Reply {
	ours, theirs := p.exchange(commands)
	p.compare(commands, ours, theirs)
	return ours
}

func (p *pair) transact(commands []cmdgen.Command) {
	queued := []cmdgen.Command{plain("MULTI")}
	for _, c := range commands {
		queued = append(queued, plain(c.Args...))
	}
	p.pipeline(queued...)
	exec := []cmdgen.Command{plain("EXEC")}
	ours, theirs := p.exchange(exec)
	if len(commands) > 0 && len(ours[0].Items) == len(commands) && len(theirs[0].Items) == len(commands) {
		p.compare(commands, ours[0].Items, theirs[0].Items)
	} else {
		p.compare(exec, ours, theirs)
	}
}

func (p *pair) exchange(commands []cmdgen.Command) (ours, theirs []testbed.Reply) {
	var lines [][]string
	for _, c := range commands {
		lines = append(lines, c.Args)
	}
	roundTrip := func(name string, conn *testbed.Conn) (replies []testbed.Reply) {
		if err := conn.Send(lines...); err != nil {
			p.t.Fatalf("%s: %v", name, err)
		}
		for _, args := range lines {
			reply, err := conn.Receive()
			if err != nil {
				p.t.Fatalf("%s, answering %q: %v", name, args, err)
			}
			replies = append(replies, reply)
		}
		return replies
	}
	return roundTrip("Holdfast", p.ours), roundTrip("Redis", p.theirs)
}

func (p *pair) compare(commands []cmdgen.Command, ours, theirs []testbed.Reply) {
	for i, c := range commands {
		p.history = append(p.history, c.Args)
		got, want := canonical(withoutAccidents(ours[i]), c.Traits), canonical(withoutAccidents(theirs[i]), c.Traits)
		excused := func(e change) bool { return e.excuses != nil && e.excuses(c.Args, got, want) }
		if got != want && !slices.ContainsFunc(p.excuses, excused) {
			p.differ(got, want)
		}
	}
}

func (p *pair) differ(got, want string) {
	var history strings.Builder
	for _, args := range p.history[max(0, len(p.history)-historyShown):] {
		fmt.Fprintf(&history, "%.200s\n", fmt.Sprintf("%q", args))
	}
	got, want = fromNearDifference(got, want)
	p.t.Fatalf("command %d differs:\n%sHoldfast: %.300s\nRedis:    %.300s", len(p.history), &history, got, want)
}

// fromNearDifference drops most of a long common beginning.
func fromNearDifference(a, b string) (string, string) {
	const context = 80
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	if same <= context {
		return a, b
	}
	return "…" + a[same-context:], "…" + b[same-context:]
}

// canonical renders the part of a reply on which correct servers agree.
func canonical(r testbed.Reply, traits cmdgen.Traits) string {
	switch {
	case r.Err() != nil || r.Null:
		return r.String()
	case traits&(cmdgen.Arbitrary|cmdgen.Divergent) != 0:
		return fmt.Sprintf("%c of %d", r.Type, len(r.Items))
	case traits&(cmdgen.Unordered|cmdgen.UnorderedPairs) != 0 && r.Items != nil:
		width := 1
		if traits&cmdgen.UnorderedPairs != 0 {
			width = 2
		}
		var groups []string
		for group := range slices.Chunk(r.Items, width) {
			groups = append(groups, fmt.Sprint(group))
		}
		slices.Sort(groups)
		return fmt.Sprintf("%c%v", r.Type, groups)
	}
	return r.String()
}

// compareDatabase compares every key's value and deadline.
func (p *pair) compareDatabase(db int) {
	keys := p.pipeline(plain("SELECT", strconv.Itoa(db)), cmdgen.Command{Args: []string{"KEYS", "*"}, Traits: cmdgen.Unordered})[1]
	for _, item := range keys.Items {
		key := item.Text
		p.pipeline(map[string]cmdgen.Command{
			"string": plain("GET", key),
			"list":   plain("LRANGE", key, "0", "-1"),
			"set":    {Args: []string{"SMEMBERS", key}, Traits: cmdgen.Unordered},
			"hash":   {Args: []string{"HGETALL", key}, Traits: cmdgen.UnorderedPairs},
			"zset":   plain("ZRANGE", key, "0", "-1", "WITHSCORES"),
			"stream": plain("XRANGE", key, "-", "+"),
		}[p.pipeline(plain("TYPE", key))[0].Text])

		// The servers counted a relative time from different moments.
		ours, theirs := p.exchange([]cmdgen.Command{plain("EXPIRETIME", key)})
		got, _ := strconv.ParseFloat(ours[0].Text, 64)
		want, _ := strconv.ParseFloat(theirs[0].Text, 64)
		if math.Abs(got-want) > testbed.Patience.Seconds() {
			p.t.Fatalf("%q in database %d expires at %s, and in Redis at %s", key, db, ours[0], theirs[0])
		}
	}
}
