package apps

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Only time-outs differ from the libraries' defaults.
func TestDefaultClientsConnectToAFollower(t *testing.T) {
	t.Parallel()
	c := start(t)
	t.Run("go-redis", c.useGoRedis)
	t.Run("rueidis", c.useRueidis)
	for name, command := range map[string][]string{
		"redis-py":   {python, "testdata/client.py"},
		"node-redis": {"node", "testdata/client.js"},
		"redis-rb":   {"ruby", "testdata/client.rb"},
	} {
		t.Run(name, func(t *testing.T) {
			e2e.Check(t, c.spawn(t, command[0], command[1:]...).Wait(testbed.Context(t)))
			if reply, err := c.leader.Do(testbed.Context(t), "GET", name); err != nil || reply.Text != "3" {
				t.Errorf("the leader has %s, %v for the program's counter", reply, err)
			}
		})
	}
}

func (c cluster) useGoRedis(t *testing.T) {
	ctx := testbed.Context(t)
	client := redis.NewClient(&redis.Options{Addr: c.follower.Addr(), ReadTimeout: testbed.Patience})
	defer client.Close()
	if info, err := client.ClientInfo(ctx).Result(); err != nil || info.Resp != 3 || !strings.HasPrefix(info.LibName, "go-redis") {
		t.Errorf("HELLO 3 or CLIENT SETINFO did not take: %+v, %v", info, err)
	}
	e2e.Check(t, client.Watch(ctx, func(tx *redis.Tx) error {
		_, err := tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error { return pipe.HSet(ctx, "hash", "field", "value").Err() })
		return err
	}, "hash"))
	if hash, err := client.HGetAll(ctx, "hash").Result(); err != nil || hash["field"] != "value" {
		t.Errorf("HGETALL: %v, %v", hash, err)
	}
	if commands, err := client.Command(ctx).Result(); err != nil || commands["mset"].StepCount != 2 {
		t.Errorf("COMMAND: %v", err)
	}
}

// rueidis caches on the client by default, which needs HELLO 3 and CLIENT TRACKING.
func (c cluster) useRueidis(t *testing.T) {
	ctx := testbed.Context(t)
	client, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: []string{c.follower.Addr()}, Dialer: net.Dialer{Timeout: testbed.Patience}, ConnWriteTimeout: testbed.Patience,
	})
	e2e.Check(t, err)
	defer client.Close()
	if info, err := client.Do(ctx, client.B().ClientInfo().Build()).ToString(); !strings.Contains(info, "resp=3 lib-name=rueidis") {
		t.Errorf("HELLO 3 or CLIENT SETINFO did not take: %s, %v", info, err)
	}
	for _, value := range []string{"old", "new"} {
		_, err := c.leader.Do(ctx, "SET", "cached", value)
		e2e.Check(t, err, testbed.Until(ctx, func() error {
			result := client.DoCache(ctx, client.B().Get().Key("cached").Cache(), time.Hour)
			if got, err := result.ToString(); got != value || !result.IsCacheHit() {
				return fmt.Errorf("got %q, %w; want %q from the cache", got, err, value)
			}
			return nil
		}))
	}
}

func TestAnElementStaysWhenABlockedClientTimesOutOrDisconnects(t *testing.T) {
	t.Parallel()
	c := start(t)
	e2e.Dial(t, c.follower).Expect("BLPOP jobs 0.05", "*nil")
	leaver := e2e.Dial(t, c.follower)
	e2e.Check(t, leaver.Send([]string{"BLPOP", "jobs", "0"}))
	e2e.AwaitField(t, c.follower, "blocked_clients", "1")
	leaver.Close()
	e2e.AwaitField(t, c.follower, "blocked_clients", "0")

	e2e.Dial(t, c.leader).Expect("RPUSH jobs kept", ":1")
	// Any pop that the push has set off on the follower is ahead of its second write.
	pusher := e2e.Dial(t, c.follower)
	pusher.Expect("INCR writes", ":1")
	pusher.Expect("RPUSH jobs too", ":2")
	pusher.Expect("LRANGE jobs 0 -1", `*["kept" "too"]`)
}

func TestAWorkerBlockedOnASurvivingNodeGoesOnConsumingAfterAFailover(t *testing.T) {
	t.Parallel()
	c := start(t)
	worker, producer := e2e.Dial(t, c.follower), e2e.Dial(t, c.third)
	for _, job := range []string{"first", "second"} {
		e2e.Check(t, worker.Send([]string{"BRPOP", "jobs", "0"}))
		e2e.AwaitField(t, c.follower, "blocked_clients", "1")
		c.leader.Kill()
		producer.Expect("LPUSH jobs "+job, ":1")
		worker.ExpectNext(`*["jobs" "` + job + `"]`)
	}
}

func TestJobQueuesBuildKeysInScriptsEvalInMultiAndReadMaxmemoryPolicy(t *testing.T) {
	t.Parallel()
	c := start(t)
	const enqueue = "local id = redis.call('incr', 'ids'); redis.call('set', 'job:' .. id, ARGV[1]); return id"
	client := e2e.Dial(t, c.follower)
	client.Must("EVAL", enqueue, "0", "alone")
	client.Expect("MULTI", "+OK")
	client.Must("EVAL", enqueue, "0", "queued")
	client.Expect("EXEC", "*[:2]")
	e2e.Dial(t, c.third).Expect("MGET job:1 job:2", `*["alone" "queued"]`)
	if info := e2e.Info(t, c.follower, "memory"); info["maxmemory_policy"] != "noeviction" {
		t.Errorf("INFO memory: %v", info)
	}
}
