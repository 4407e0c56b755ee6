package connecting

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// python is Debian's, which is the one that sees Debian's packages.
const python = "/usr/bin/python3"

const password = "secret"

// Each application has its library's default settings. Every writeInterval it stores the time,
// in Unix milliseconds, under its name in the hash "written", and it goes on after an error.
// A queue's producer takes the time and its worker stores it.
const writeInterval = 50 * time.Millisecond

var applications = []string{"go-redis", "rueidis", "redis-py", "sidekiq", "celery"}

func TestSentinelClientsFollowTheMaster(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Options{Password: password})
	awaitWhole(t, c)
	// The worst order: each starts with the Sentinel that dies first.
	first := awaitMaster(t, c.Nodes()...)
	sentinels := []string{first.Sentinel().Addr()}
	for _, n := range c.Nodes(first) {
		sentinels = append(sentinels, n.Sentinel().Addr())
	}
	programs := startApplications(t, sentinels)
	awaitWrites(t, first, time.Now(), applications) // they have started
	awaitWrites(t, first, time.Now(), applications) // the workers have done what was queued meanwhile

	for _, role := range []string{"leader", "follower"} {
		awaitWhole(t, c)
		victim := awaitMaster(t, c.Nodes()...)
		witness := c.Nodes(victim)[0]
		e2e.MakeLeader(t, map[string]*testbed.Node{"leader": victim, "follower": witness}[role])
		awaitWrites(t, witness, time.Now(), applications)

		victim.Kill()
		t.Logf("writing again after the death of a master that was the %s: %s", role, awaitWrites(t, witness, time.Now(), applications))
		e2e.Check(t, c.Start(testbed.Context(t)))
	}
	for _, program := range programs {
		e2e.Check(t, program.Crash())
	}
}

func startApplications(t *testing.T, sentinels []string) []e2e.Program {
	redis.SetLogger(quiet{})
	goRedis := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: "mymaster", SentinelAddrs: slices.Clone(sentinels), Password: password, SentinelPassword: password,
	})
	t.Cleanup(func() { goRedis.Close() })
	keepWriting(t, func(ctx context.Context, now string) { goRedis.HSet(ctx, "written", "go-redis", now) })

	other, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: sentinels, Password: password, Sentinel: rueidis.SentinelOption{MasterSet: "mymaster", Password: password},
	})
	e2e.Check(t, err)
	t.Cleanup(other.Close)
	keepWriting(t, func(ctx context.Context, now string) {
		other.Do(ctx, other.B().Hset().Key("written").FieldValue().FieldValue("rueidis", now).Build())
	})

	env := []string{"SENTINELS=" + strings.Join(sentinels, ","), "PASSWORD=" + password, "PYTHONPATH=testdata", "PYTHONDONTWRITEBYTECODE=1"}
	return []e2e.Program{
		e2e.Spawn(t, env, python, "testdata/redis_app.py"),
		e2e.Spawn(t, env, "ruby", "testdata/sidekiq_app.rb"),
		e2e.Spawn(t, env, "sidekiq", "--require", "./testdata/sidekiq_app.rb"),
		e2e.Spawn(t, env, python, "testdata/celery_app.py"),
		// Threads, since the children of a forking pool would outlive the test.
		e2e.Spawn(t, env, python, "-m", "celery", "--app", "celery_app", "worker", "--pool", "threads"),
	}
}

type quiet struct{}

func (quiet) Printf(context.Context, string, ...any) {}

func keepWriting(t *testing.T, write func(ctx context.Context, now string)) {
	var writing sync.WaitGroup
	t.Cleanup(writing.Wait)
	writing.Go(func() {
		for ctx := t.Context(); ctx.Err() == nil; time.Sleep(writeInterval) {
			write(ctx, strconv.FormatInt(time.Now().UnixMilli(), 10))
		}
	})
}

// awaitWrites waits until each application has stored a time after since, and says how long each took.
func awaitWrites(t *testing.T, witness *testbed.Node, since time.Time, names []string) string {
	t.Helper()
	took := map[string]time.Duration{}
	e2e.Eventually(t, func() error {
		reply, err := witness.Do(testbed.Context(t), append([]string{"HMGET", "written"}, names...)...)
		for i, stored := range reply.Items {
			if at, _ := strconv.ParseInt(stored.Text, 10, 64); at > since.UnixMilli() && took[names[i]] == 0 {
				took[names[i]] = time.Since(since)
			}
		}
		if err == nil && len(took) < len(names) {
			err = fmt.Errorf("of %v, only these write: %v", names, took)
		}
		return err
	})
	var report []string
	for _, name := range names {
		report = append(report, fmt.Sprintf("%s %.2f s", name, took[name].Seconds()))
	}
	return strings.Join(report, ", ")
}
