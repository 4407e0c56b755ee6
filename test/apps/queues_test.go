package apps

import (
	"context"
	"fmt"
	"strconv"
	"testing"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// Each queue's producer enqueues the numbers below jobs, and each job adds its
// number to the set "done". The leader dies once killAfter are done. So that this
// cannot come too late, the producer pops the list "gate" before job number heldFrom.
const jobs, killAfter, heldFrom = 1000, 100, 900

func producerArgs(program ...string) []string {
	return append(program, strconv.Itoa(jobs), strconv.Itoa(heldFrom))
}

func TestSidekiq(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.finishJobs(
		c.spawn(t, "ruby", producerArgs("testdata/sidekiq_app.rb")...),
		c.spawn(t, "sidekiq", "--require", "./testdata/sidekiq_app.rb"),
	)
}

func TestCelery(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.finishJobs(
		c.spawn(t, python, producerArgs("testdata/celery_app.py")...),
		// Threads, since the children of a forking pool would outlive the test.
		c.spawn(t, python, "-m", "celery", "--app", "celery_app", "worker", "--pool", "threads", "--concurrency", "8"),
	)
}

func TestRQ(t *testing.T) {
	t.Parallel()
	c := start(t)
	worker := func() e2e.Program {
		// The default worker forks for each job, which takes most of a minute in all.
		return c.spawn(t, python, "/usr/bin/rq", "worker", "--url", "redis://"+c.follower.Addr(), "--worker-class", "rq.SimpleWorker", "--quiet")
	}
	c.finishJobs(c.spawn(t, python, producerArgs("testdata/rq_app.py")...), worker(), worker(), worker())
}

func TestAsynq(t *testing.T) {
	t.Parallel()
	c := start(t)
	broker := asynq.RedisClientOpt{Addr: c.follower.Addr(), ReadTimeout: testbed.Patience}
	store := redis.NewClient(&redis.Options{Addr: broker.Addr, ReadTimeout: testbed.Patience})
	defer store.Close()

	worker := asynq.NewServer(broker, asynq.Config{Concurrency: 8, LogLevel: asynq.WarnLevel})
	e2e.Check(t, worker.Start(asynq.HandlerFunc(func(ctx context.Context, task *asynq.Task) error {
		return store.SAdd(ctx, "done", task.Payload()).Err()
	})))
	defer worker.Shutdown()

	producer := asynq.NewClient(broker)
	defer producer.Close()
	produced := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < jobs && err == nil; i++ {
			if i == heldFrom {
				err = store.BLPop(t.Context(), 0, "gate").Err()
			}
			if err == nil {
				_, err = producer.Enqueue(asynq.NewTask("finish", []byte(strconv.Itoa(i))))
			}
		}
		produced <- err
	}()
	c.killLeaderAmidJobs()
	e2e.Check(t, <-produced)
}

// finishJobs also checks that no process has had to give up.
func (c cluster) finishJobs(producer e2e.Program, workers ...e2e.Program) {
	c.t.Helper()
	c.killLeaderAmidJobs()
	e2e.Check(c.t, producer.Wait(testbed.Context(c.t)))
	for _, worker := range workers {
		e2e.Check(c.t, worker.Crash())
	}
}

func (c cluster) killLeaderAmidJobs() {
	c.t.Helper()
	witness := e2e.Dial(c.t, c.third)
	awaitJobs(witness, killAfter)
	c.leader.Kill()
	witness.Expect("RPUSH gate open", ":1")
	awaitJobs(witness, jobs)

	removeAll := "SREM done"
	for i := range jobs {
		removeAll += " " + strconv.Itoa(i)
	}
	witness.Expect(removeAll, fmt.Sprint(":", jobs))
}

// awaitJobs waits for as long as jobs go on being done.
func awaitJobs(c e2e.Client, count int) {
	c.T.Helper()
	for done := 0; done < count; {
		before := done
		e2e.Eventually(c.T, func() error {
			if done, _ = strconv.Atoi(c.Must("SCARD done").Text); done < min(before+killAfter, count) {
				return fmt.Errorf("only %d jobs are done", done)
			}
			return nil
		})
	}
}
