package scripts

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestScriptsThatRedisFinishesFinish(t *testing.T) {
	c := start(t, 3)
	_, followers := e2e.Roles(t, c)
	conn := e2e.Dial(t, followers[0])
	conn.Must("SET doc", strings.Repeat("x", 100_000))
	for _, step := range []struct{ source, want string }{
		{`for i = 1, 100000 do redis.call('rpush', 'l', i) end`, "$nil"},
		{`for i = 1, 1000 do redis.call('lrem', 'l', 1, i) end return redis.call('llen', 'l')`, ":99000"},
		{`local n = 0 for i = 1, 1500 do n = n + #redis.call('get', 'doc') end return n`, ":150000000"},
		{`redis.call('incr', 'n') return redis.call('info', 'server'):match('redis_mode:(%a+)')`, `"standalone"`},
		{`redis.call('incr', 'n') for i = 1, 1e6 do end error('its own')`, "its own"},
	} {
		e2e.Check(t, conn.Send(eval(step.source)))
		expectNext(conn, step.want)
	}
	conn.Expect("GET n", `"2"`)
	if stats := e2e.Info(t, followers[0], "commandstats"); !strings.HasPrefix(stats["cmdstat_rpush"], "calls=100000,") {
		t.Errorf("RPUSH is counted as %s", stats["cmdstat_rpush"])
	}
	conn.Must("RAFT VERIFY")
}

const (
	fillQueue = `for id = ARGV[1] + 1, ARGV[1] + ARGV[2] do
		redis.call('hset', 'job:' .. id, 'name', 'mail', 'data', id)
		redis.call('lpush', 'waiting', id)
	end`
	drainQueue = `local ids = redis.call('lrange', 'waiting', 0, -1)
	for _, id in ipairs(ids) do redis.call('del', 'job:' .. id) end
	redis.call('del', 'waiting')
	return #ids`
)

// Its timeouts are long enough for a starved machine, and shorter than the script there.
func TestMillionJobsDrainThroughAFollower(t *testing.T) {
	const jobs, perScript = 1_000_000, 100_000
	c := start(t, 3, "--election-timeout", "2s", "--request-timeout", "5s", "--busy-reply-threshold", "0")
	leader, followers := e2e.Roles(t, c)
	conn, other := e2e.Dial(t, followers[0]), e2e.Dial(t, followers[1])
	for from := 0; from < jobs; from += perScript {
		conn.Must("EVAL", fillQueue, "0", strconv.Itoa(from), strconv.Itoa(perScript))
	}
	term := e2e.Info(t, leader, "raft")["raft_term"]
	e2e.Check(t, conn.Send(eval(drainQueue)))
	e2e.Await(t, "the queue is empty", func() bool {
		other.Must("INCR writes")
		keys := other.Must("DBSIZE").String()
		if keys != ":1" && keys != ":"+strconv.Itoa(jobs+2) {
			t.Fatalf("DBSIZE is %s in the middle", keys)
		}
		return keys == ":1"
	})
	conn.ExpectNext(":" + strconv.Itoa(jobs))
	if now := e2e.Info(t, leader, "raft")["raft_term"]; now != term {
		t.Errorf("the term went from %s to %s", term, now)
	}
	conn.Must("RAFT VERIFY")
}

func TestLongScriptWakesInvalidatesAndTracks(t *testing.T) {
	c := start(t, 3)
	nodes := c.Nodes()
	writer, subscriber := e2e.Dial(t, nodes[0]), e2e.Dial(t, nodes[1])
	writer.Run("HELLO 3; CLIENT TRACKING ON")
	subscriber.Must("SUBSCRIBE news")
	popper := send(t, nodes[2], []string{"BLPOP", "queue", "0"})
	e2e.AwaitField(t, nodes[2], "blocked_clients", "1")

	writer.Must("EVAL", `for i = 1, 20000 do redis.call('get', 'often') end
		redis.call('rpush', 'queue', 'job') redis.call('publish', 'news', 'done') return redis.call('get', 'last')`, "0")
	popper.ExpectNext(`*["queue" "job"]`)
	subscriber.ExpectNext(`*["message" "news" "done"]`)
	e2e.Do(t, nodes[2], "SET last v")
	expectNext(writer, `"invalidate" *["last"]`)
}
