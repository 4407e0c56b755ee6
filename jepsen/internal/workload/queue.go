package workload

import (
	"context"
	"slices"
	"sync"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

const (
	kindEnqueue = "enqueue"
	kindTake    = "take"
	kindFinish  = "finish"
	kindRemains = "remains"

	// waiting stands for the worker of a job that nobody has taken.
	waiting = -1
)

// broker is one way to build a job queue on Redis.
type broker interface {
	setup(ctx context.Context, c *Client) error
	enqueue(ctx context.Context, c *Client, job int64) error
	// take blocks for a while, and returns job 0 if none came. The job stays on record
	// as this client's until finish, which returns how many jobs it removed.
	take(ctx context.Context, c *Client) (job int64, finish func() (int64, error), err error)
	// remains returns pairs of a job that is still on record, and its worker.
	remains(ctx context.Context, c *Client, workers []int) ([]int64, error)
}

// queue has a quarter of the clients produce jobs, and the others block for them.
type queue struct {
	broker broker
	jobs   serial

	mu      sync.Mutex
	workers []int
}

func (q *queue) Kinds() []string { return []string{kindEnqueue, kindTake, kindFinish} }

func (q *queue) Setup(ctx context.Context, c *Client) error { return q.broker.setup(ctx, c) }

func (q *queue) Step(ctx context.Context, c *Client) {
	// With fewer producers than workers the queue is often empty, so workers do block.
	if c.options.ID%4 == 0 {
		job := q.jobs.next()
		_, _ = c.do(kindEnqueue, "", []int64{job}, func() ([]int64, error) { return nil, q.broker.enqueue(ctx, c, job) })
		return
	}
	q.enlist(c.options.ID)
	var finish func() (int64, error)
	job, err := c.do(kindTake, "", nil, func() (_ []int64, err error) {
		var job int64
		job, finish, err = q.broker.take(ctx, c)
		return []int64{job}, err
	})
	if err == nil && job[0] != 0 {
		_, _ = c.do(kindFinish, "", job, func() ([]int64, error) { return integer(finish()) })
	}
}

func (q *queue) enlist(worker int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !slices.Contains(q.workers, worker) {
		q.workers = append(q.workers, worker)
	}
}

func (q *queue) Finish(ctx context.Context, c *Client) error {
	_, err := c.do(kindRemains, "", nil, func() ([]int64, error) { return q.broker.remains(ctx, c, q.workers) })
	return err
}

// jobRecord is all that happened to one job.
type jobRecord struct {
	enqueue history.Op
	takes   []history.Op
	finish  history.Op // the zero Op if none was tried
	holders []int64    // the workers that hold it in the end
}

func (q *queue) Check(_ context.Context, ops []history.Op) (f Findings) {
	final, found := finalRead(&f, ops, kindRemains)
	if !found {
		return f
	}
	jobs := map[int64]*jobRecord{}
	var inOrder []*jobRecord
	for _, op := range ofKind(ops, kindEnqueue) {
		jobs[op.In[0]] = &jobRecord{enqueue: op}
		inOrder = append(inOrder, jobs[op.In[0]])
	}
	lookUp := func(job int64, witness history.Op) *jobRecord {
		if jobs[job] == nil {
			f.add("invented: %v shows job %d", witness, job)
			jobs[job] = &jobRecord{}
		}
		return jobs[job]
	}
	// A take of unknown outcome may leave its worker one job that it never heard of.
	unheard := map[int64]int{}
	for _, op := range ops {
		switch {
		case op.Kind == kindFinish:
			lookUp(op.In[0], op).finish = op
		case op.Kind != kindTake || op.Outcome == history.Failed:
		case op.Outcome != history.OK:
			unheard[int64(op.Client)]++
		case op.Out[0] != 0:
			job := lookUp(op.Out[0], op)
			job.takes = append(job.takes, op)
		}
	}
	for pair := range slices.Chunk(final.Out, 2) {
		job := lookUp(pair[0], final)
		job.holders = append(job.holders, pair[1])
	}
	for _, job := range inOrder {
		job.check(&f, unheard)
	}
	checkFirstInFirstOut(&f, inOrder)
	return f
}

func (j *jobRecord) check(f *Findings, unheard map[int64]int) {
	taken, remains := len(j.takes) > 0, len(j.holders) > 0
	mayBeFinished := j.finish.Outcome != "" && j.finish.Outcome != history.Failed
	switch {
	case j.enqueue.Outcome == history.Failed && (taken || remains):
		f.add("failed but applied: %v", j.enqueue)
	case len(j.takes) > 1:
		f.add("delivered twice: %v and %v", j.takes[0], j.takes[1])
	case len(j.holders) > 1 || (taken && remains && j.holders[0] != int64(j.takes[0].Client)):
		f.add("doubled: %v was taken by %v, and remains with workers %v", j.enqueue, j.takes, j.holders)
	case j.finish.Outcome == history.OK && (remains || j.finish.Out[0] != 1):
		f.add("not finished once: %v, and it remains with workers %v", j.finish, j.holders)
	case (taken || j.enqueue.Outcome == history.OK) && !remains && !mayBeFinished:
		f.add("lost: %v", j.enqueue)
	case remains && !taken && j.holders[0] != waiting:
		worker := j.holders[0]
		if unheard[worker]--; unheard[worker] < 0 {
			f.add("swallowed: %v went to client %d, which was told that it got nothing", j.enqueue, worker)
		}
	}
}

// checkFirstInFirstOut is given the jobs in order of their enqueue's start.
func checkFirstInFirstOut(f *Findings, jobs []*jobRecord) {
	// firstOut[i] is the take that ended first among those of jobs[i:].
	firstOut := make([]history.Op, len(jobs)+1)
	for i, job := range slices.Backward(jobs) {
		if firstOut[i] = firstOut[i+1]; len(job.takes) > 0 && (firstOut[i].Outcome == "" || job.takes[0].End < firstOut[i].End) {
			firstOut[i] = job.takes[0]
		}
	}
	for _, job := range jobs {
		later, _ := slices.BinarySearchFunc(jobs, job, func(other, job *jobRecord) int {
			if job.enqueue.Precedes(other.enqueue) {
				return 1
			}
			return -1
		})
		overtaker := firstOut[later]
		stillWaits := slices.Contains(job.holders, waiting) && overtaker.Outcome == history.OK
		if stillWaits || (len(job.takes) > 0 && overtaker.Precedes(job.takes[0])) {
			f.add("reordered: %v was overtaken by a later job in %v", job.enqueue, overtaker)
		}
	}
}
