package apps

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Each queue's producer enqueues the numbers below jobs, and each job appends its number to
// the list "done". A node dies in each portion but the last, once killAfter of it are done. So
// that this cannot come too late, the producer pops the list "gate" before each portion.
const (
	nodes, jobs        = 3, 1000
	portion, killAfter = jobs / (nodes + 1), 25
)

func producerArgs(program ...string) []string {
	return append(program, strconv.Itoa(jobs), strconv.Itoa(portion))
}

// A proxied cluster is one that applications reach only through its proxy.
type proxied struct {
	t     *testing.T
	nodes []*testbed.Node
	proxy *testbed.Server
}

func startProxied(t *testing.T) proxied {
	t.Helper()
	c := e2e.Start(t, nodes)
	return proxied{t: t, nodes: c.Nodes(), proxy: e2e.StartProxy(t, c, c.Nodes())}
}

func (c proxied) spawn(program string, args ...string) e2e.Program {
	c.t.Helper()
	return spawnFor(c.t, c.proxy.Endpoint, program, args...)
}

func TestSidekiq(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	c.finishJobs(
		c.spawn("ruby", producerArgs("testdata/sidekiq_app.rb")...),
		c.spawn("sidekiq", "--require", "./testdata/sidekiq_app.rb"),
	)
}

func TestCelery(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	c.finishJobs(
		c.spawn(python, producerArgs("testdata/celery_app.py")...),
		// Threads, since the children of a forking pool would outlive the test.
		c.spawn(python, "-m", "celery", "--app", "celery_app", "worker", "--pool", "threads", "--concurrency", "8"),
	)
}

func TestRQ(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	worker := func() e2e.Program {
		// The default worker forks for each job, which takes most of a minute in all.
		return c.spawn(python, "/usr/bin/rq", "worker", "--url", "redis://"+c.proxy.Addr(), "--worker-class", "rq.SimpleWorker", "--quiet")
	}
	c.finishJobs(c.spawn(python, producerArgs("testdata/rq_app.py")...), worker(), worker(), worker())
}

func TestAsynq(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	broker := asynq.RedisClientOpt{Addr: c.proxy.Addr(), ReadTimeout: testbed.Patience}
	store := redis.NewClient(&redis.Options{Addr: broker.Addr, ReadTimeout: testbed.Patience})
	defer store.Close()

	worker := asynq.NewServer(broker, asynq.Config{Concurrency: 8, LogLevel: asynq.WarnLevel})
	e2e.Check(t, worker.Start(asynq.HandlerFunc(func(ctx context.Context, task *asynq.Task) error {
		return store.RPush(ctx, "done", task.Payload()).Err()
	})))
	defer worker.Shutdown()

	producer := asynq.NewClient(broker)
	defer producer.Close()
	produced := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < jobs && err == nil; i++ {
			if i%portion == 0 {
				err = store.BLPop(t.Context(), 0, "gate").Err()
			}
			if err == nil {
				_, err = producer.Enqueue(asynq.NewTask("finish", []byte(strconv.Itoa(i))))
			}
		}
		produced <- err
	}()
	c.killEachNodeAmidJobs()
	e2e.Check(t, <-produced)
}

// finishJobs also checks that no process has had to give up.
func (c proxied) finishJobs(producer e2e.Program, workers ...e2e.Program) {
	c.t.Helper()
	c.killEachNodeAmidJobs()
	e2e.Check(c.t, producer.Wait(testbed.Context(c.t)))
	for _, worker := range workers {
		e2e.Check(c.t, worker.Crash())
	}
}

// killEachNodeAmidJobs takes the node that the proxy uses, unless that has had its turn.
func (c proxied) killEachNodeAmidJobs() {
	c.t.Helper()
	witness, spared := e2e.Dial(c.t, c.proxy), slices.Clone(c.nodes)
	for done := 0; len(spared) > 0; done += portion {
		inUse := e2e.Info(c.t, c.proxy, "server").Int("process_id")
		at := max(0, slices.IndexFunc(spared, func(n *testbed.Node) bool { return int64(n.Process().PID()) == inUse }))
		victim := spared[at]
		spared = slices.Delete(spared, at, at+1)

		witness.Must("RPUSH gate open")
		awaitJobs(witness, done+killAfter)
		victim.Kill()
		awaitJobs(witness, done+portion)
		e2e.Check(c.t, victim.Start(), victim.WaitReady(testbed.Context(c.t)))
	}
	witness.Must("RPUSH gate open")
	awaitJobs(witness, jobs)

	for number, got := range witness.Must("SORT done").Items {
		if got.Text != strconv.Itoa(number) {
			c.t.Fatalf("a job was lost or ran twice: in order, %s comes where %d should", got.Text, number)
		}
	}
}

// awaitJobs waits for as long as jobs go on being done.
func awaitJobs(c e2e.Client, count int) {
	c.T.Helper()
	for done := 0; done < count; {
		before := done
		e2e.Eventually(c.T, func() error {
			if done, _ = strconv.Atoi(c.Must("LLEN done").Text); done < min(before+killAfter, count) {
				return fmt.Errorf("only %d jobs are done", done)
			}
			return nil
		})
	}
}
