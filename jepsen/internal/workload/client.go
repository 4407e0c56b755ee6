package workload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/tick"
)

const (
	// replyTimeout is when a client gives up on a node. It exceeds the nodes'
	// request-timeout, so that their own verdicts are what gets tested. A proxy gets its own on top.
	replyTimeout = 5 * time.Second
	// The random pause between steps bounds the history's size, and lets simulated time pass.
	minThinkTime, maxThinkTime = time.Millisecond / 2, 3 * time.Millisecond
	// errorPause follows a step that went wrong.
	errorPause = 50 * time.Millisecond
)

// ClientOptions describes a client.
type ClientOptions struct {
	ID       int
	Node     string
	Endpoint testbed.Endpoint
	Seed     uint64
	ReadOnly bool // send READONLY, and so invite stale reads
	// Observer has it only read, where the workload allows. Others soon wait on a write
	// at a node that is cut off, and then nobody would see what that node still serves.
	Observer bool
	Final    bool // its operations are the final reads
	Recorder *history.Recorder
	// ProxyTimeout is set if the endpoint is a proxy. Errors are then also disturbances.
	ProxyTimeout time.Duration
}

// Client is one go-redis connection to a node or a proxy, for one goroutine. It never sends a
// command twice, and never reconnects within a step, which would lose a WATCH.
type Client struct {
	options ClientOptions
	rand    *rand.Rand

	pool      *redis.Client
	conn      *redis.Conn
	connected time.Duration // when it began to make conn
	broken    bool
	erred     bool // in the present step
}

// NewClient returns a client that has yet to connect.
func NewClient(options ClientOptions) *Client {
	return &Client{options: options, rand: rand.New(rand.NewPCG(options.Seed, uint64(options.ID)))}
}

// Connect makes sure of a connection. Failing to get one is not an operation.
func (c *Client) Connect(ctx context.Context) error {
	if c.conn != nil && !c.broken {
		return nil
	}
	c.Close()
	c.connected = c.options.Recorder.Now()
	c.pool = redis.NewClient(&redis.Options{
		Addr: c.options.Endpoint.Addr(), Protocol: 2 + c.options.ID%2, MaxRetries: -1, DialerRetries: 1,
		ReadTimeout: replyTimeout + c.options.ProxyTimeout, WriteTimeout: replyTimeout, PoolSize: 1, ContextTimeoutEnabled: true,
		Dialer: func(ctx context.Context, _, _ string) (net.Conn, error) { return c.options.Endpoint.Connect(ctx) },
	})
	c.conn = c.pool.Conn()
	err := c.conn.Ping(ctx).Err()
	if err == nil && c.options.ReadOnly {
		err = c.conn.ReadOnly(ctx).Err()
	}
	if c.broken = err != nil; ctx.Err() == nil {
		c.noteDisturbance(history.Op{Kind: "connect", Start: c.connected}, markStopped(err)) // a long script refuses PING
	}
	return err
}

// Close drops the connection.
func (c *Client) Close() {
	if c.conn != nil {
		_, _ = c.conn.Close(), c.pool.Close() // it may be broken already
		c.conn = nil
	}
}

// Run performs w's steps until ctx ends. It lets the last one finish.
func (c *Client) Run(ctx context.Context, w Workload) {
	defer c.Close()
	for ctx.Err() == nil {
		if c.erred = c.Connect(ctx) != nil; !c.erred {
			w.Step(context.WithoutCancel(ctx), c)
		}
		if c.erred {
			time.Sleep(errorPause)
		}
		tick.Sleep(minThinkTime + time.Duration(c.rand.Int64N(int64(maxThinkTime-minThinkTime))))
	}
}

// reads decides whether the next step is a read, which one in n is.
func (c *Client) reads(n int) bool { return c.options.Observer || c.rand.IntN(n) == 0 }

// do performs and records one operation, whose result is what run returns.
func (c *Client) do(kind, key string, in []int64, run func() ([]int64, error)) ([]int64, error) {
	start := c.options.Recorder.Now()
	out, err := run()
	c.record(history.Op{Kind: kind, Key: key, In: in, Out: out, Start: start}, err)
	return out, err
}

func (c *Client) record(op history.Op, err error) {
	if err != nil && !errors.Is(err, errDeclined) {
		_, replied := errors.AsType[redis.Error](err)
		c.erred, c.broken = true, c.broken || !replied
	}
	c.options.Recorder.Add(c.completed(op, err))
	c.noteDisturbance(op, err)
}

func (c *Client) completed(op history.Op, err error) history.Op {
	op.End, op.Outcome = c.options.Recorder.Now(), classify(err)
	op.Client, op.Node, op.Final = c.options.ID, c.options.Node, c.options.Final
	if err != nil {
		op.Out, op.Error = nil, err.Error()
	}
	return op
}

// noteDisturbance records an error that came through a proxy, unless the workload has asked
// for it. SCRIPT KILL does, as no session protects it.
func (c *Client) noteDisturbance(op history.Op, err error) {
	_, stopped := errors.AsType[stoppedError](err)
	code := cmp.Or(codeOf(err), history.Broken)
	if c.options.ProxyTimeout == 0 || err == nil || errors.Is(err, errDeclined) || stopped || op.Kind == kindKill && code == "UNCERTAIN" {
		return
	}
	c.options.Recorder.AddDisturbance(history.Disturbance{Op: c.completed(op, err), Code: code, Connected: c.connected, Writes: op.Kind != kindRead})
}

// codeOf returns the first word of an error reply, and nothing for any other error.
func codeOf(err error) (code string) {
	if reply, replied := errors.AsType[redis.Error](err); replied {
		code, _, _ = strings.Cut(reply.Error(), " ")
	}
	return code
}

var (
	// errNotSent marks an operation that went wrong before its write was sent.
	errNotSent = errors.New("not sent")
	// errDeclined marks one that the workload's own rules turned down.
	errDeclined = fmt.Errorf("%w: declined", errNotSent)
	// errMalformed marks a reply that does not fit its request.
	errMalformed = errors.New("malformed reply")
)

func classify(err error) history.Outcome {
	if err == nil {
		return history.OK
	}
	if _, stopped := errors.AsType[stoppedError](err); stopped {
		return history.Failed
	}
	switch codeOf(err) {
	case "CLUSTERDOWN", "MISCONF", "LOADING", "UNBLOCKED":
		return history.Failed
	case "UNCERTAIN", "": // or a broken connection
	default:
		return history.Unexpected
	}
	// go-redis has no type for a reply that it cannot parse.
	if errors.Is(err, errMalformed) || strings.Contains(err.Error(), "redis: can't parse") {
		return history.Unexpected
	}
	if errors.Is(err, errNotSent) {
		return history.Failed
	}
	return history.Unknown
}

// transact runs MULTI … EXEC, and returns the error that decides its outcome.
func (c *Client) transact(ctx context.Context, queue func(redis.Pipeliner)) error {
	_, err := c.conn.TxPipelined(ctx, func(tx redis.Pipeliner) error {
		queue(tx)
		return nil
	})
	if err != nil && !errors.Is(err, redis.TxFailedErr) {
		c.broken = true // as far as go-redis is concerned
	}
	// A node that is loading refuses the commands one by one, and then the EXEC.
	if redis.IsExecAbortError(err) {
		return errNotSent
	}
	return err
}

// integer turns an integer reply into a result.
func integer(n int64, err error) ([]int64, error) { return []int64{n}, err }

// number turns a string reply into a result, and nil into 0.
func number(text string, err error) ([]int64, error) {
	if errors.Is(err, redis.Nil) {
		return []int64{0}, nil
	}
	return numbers([]string{text}, err)
}

func numbers(texts []string, err error) ([]int64, error) {
	if err != nil {
		return nil, err
	}
	values := make([]int64, len(texts))
	for i, text := range texts {
		if values[i], err = strconv.ParseInt(text, 10, 64); err != nil {
			return nil, fmt.Errorf("%w: %q is no number", errMalformed, text)
		}
	}
	return values, nil
}

// get reads a key that holds a number.
func (c *Client) get(ctx context.Context, key string) error {
	_, err := c.do(kindRead, key, nil, func() ([]int64, error) { return number(c.conn.Get(ctx, key).Result()) })
	return err
}
