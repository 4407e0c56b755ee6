package apps

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/holdfast-kv/holdfast/internal/testbed"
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
			check(t, c.spawn(t, command[0], command[1:]...).Wait(testbed.Context(t)))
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
	check(t, client.Watch(ctx, func(tx *redis.Tx) error {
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
	check(t, err)
	defer client.Close()
	if info, err := client.Do(ctx, client.B().ClientInfo().Build()).ToString(); !strings.Contains(info, "resp=3 lib-name=rueidis") {
		t.Errorf("HELLO 3 or CLIENT SETINFO did not take: %s, %v", info, err)
	}
	for _, value := range []string{"old", "new"} {
		_, err := c.leader.Do(ctx, "SET", "cached", value)
		check(t, err, testbed.Until(ctx, func() error {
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
	c.dial(c.follower).expect("*nil", "BLPOP", "jobs", "0.05")
	leaver := c.dial(c.follower)
	check(t, leaver.Send([]string{"BLPOP", "jobs", "0"}))
	c.awaitBlocked(1)
	leaver.Close()
	c.awaitBlocked(0)

	c.dial(c.leader).expect(":1", "RPUSH", "jobs", "kept")
	// Any pop that the push has set off on the follower is ahead of its second write.
	pusher := c.dial(c.follower)
	pusher.expect(":1", "INCR", "writes")
	pusher.expect(":2", "RPUSH", "jobs", "too")
	pusher.expect(`*["kept" "too"]`, "LRANGE", "jobs", "0", "-1")
}

func TestAWorkerBlockedOnASurvivingNodeGoesOnConsumingAfterAFailover(t *testing.T) {
	t.Parallel()
	c := start(t)
	worker, producer := c.dial(c.follower), c.dial(c.third)
	for _, job := range []string{"first", "second"} {
		check(t, worker.Send([]string{"BRPOP", "jobs", "0"}))
		c.awaitBlocked(1)
		c.leader.Kill()
		producer.expect(":1", "LPUSH", "jobs", job)
		worker.receive(`*["jobs" "` + job + `"]`)
	}
}

func TestJobQueuesBuildKeysInScriptsEvalInMultiAndReadMaxmemoryPolicy(t *testing.T) {
	t.Parallel()
	c := start(t)
	const enqueue = "local id = redis.call('incr', 'ids'); redis.call('set', 'job:' .. id, ARGV[1]); return id"
	client := c.dial(c.follower)
	client.expect(":1", "EVAL", enqueue, "0", "alone")
	client.expect("+OK", "MULTI")
	client.expect("+QUEUED", "EVAL", enqueue, "0", "queued")
	client.expect("*[:2]", "EXEC")
	c.dial(c.third).expect(`*["alone" "queued"]`, "MGET", "job:1", "job:2")
	if info, err := c.follower.Info(t.Context(), "memory"); info["maxmemory_policy"] != "noeviction" {
		t.Errorf("INFO memory: %v, %v", info, err)
	}
}
