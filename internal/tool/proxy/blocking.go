package proxy

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
)

// settledWait is how long a command must have waited for the end of its link not to count against it.
const settledWait = time.Second

// whileBlocked calls wait with a context that ends if the client goes or the proxy stops.
func (c *client) whileBlocked(r *round, wait func(context.Context)) {
	if !mayWait(r.calls[0].name, argsOf(c.frameOf(r.calls[0]))) {
		wait(c.proxy.running)
		return
	}
	r.began = time.Now()
	c.WhileReadingAhead(func() int64 { return c.proxy.Settings.ClientQueryBufferLimit }, func(gone <-chan struct{}) {
		ctx, cancel := context.WithCancel(c.proxy.stopping)
		defer cancel()
		go func() {
			select {
			case <-gone:
				cancel()
			case <-ctx.Done():
			}
		}()
		wait(ctx)
	})
}

// attemptBlocking sends a command with the time that it has left.
func (c *client) attemptBlocking(ctx context.Context, r *round, args [][]byte) (err error) {
	name := r.calls[0].name
	if r.substitute == nil {
		if r.substitute, err = c.pinStreamEnds(name, args); err != nil {
			return err
		}
	}
	if args = r.substitute; r.failures > 0 {
		args = withTimeLeft(name, args, time.Since(r.began))
	}
	sent := time.Now()
	if err := c.send(r, resp.AppendCommand(nil, args...)); err != nil {
		return err
	}
	// The node ends the wait of a client that has gone, but still sends what it has just taken for it.
	stop := context.AfterFunc(ctx, c.link.CloseWrite)
	reply, err := c.receiveFor(ctx, r)
	if stop(); err == nil {
		c.answer(r, reply)
	} else if time.Since(sent) > settledWait {
		r.failures = 0
	}
	return err
}

func mayWait(command string, args [][]byte) bool {
	at, _ := timeoutOf(command, args)
	return at > 0
}

// timeoutOf returns the index of a blocking command's timeout, or 0, and its unit.
func timeoutOf(command string, args [][]byte) (at int, unit time.Duration) {
	switch command {
	case "xread", "xreadgroup":
		at, _ = streamOptions(args)
		return at, time.Millisecond
	case "wait", "waitaof":
		return len(args) - 1, time.Millisecond
	case "blmpop", "bzmpop":
		return min(1, len(args)-1), time.Second
	}
	return len(args) - 1, time.Second
}

// streamOptions returns the indexes of the value of BLOCK and of the first key, or 0 for either.
func streamOptions(args [][]byte) (block, keys int) {
	for at := 1; at+1 < len(args); at++ {
		switch parse.Lower(args[at]) {
		case "group":
			at += 2
		case "block":
			at++
			block = at
		case "streams":
			return block, at + 1
		}
	}
	return block, 0
}

func withTimeLeft(command string, args [][]byte, spent time.Duration) [][]byte {
	at, unit := timeoutOf(command, args)
	timeout, err := strconv.ParseFloat(string(args[at]), 64)
	if at == 0 || err != nil || timeout <= 0 {
		return args
	}
	decimals, perUnit := 0, float64(unit/time.Millisecond)
	if unit == time.Second {
		decimals = 3
	}
	args = slices.Clone(args)
	args[at] = strconv.AppendFloat(nil, max(timeout*perUnit-float64(spent.Milliseconds()), 1)/perUnit, 'f', decimals, 64)
	return args
}

// pinStreamEnds replaces each $ of a blocking XREAD by its stream's last ID. Sent again,
// a $ would skip the entries that came in between.
func (c *client) pinStreamEnds(command string, args [][]byte) ([][]byte, error) {
	block, keys := streamOptions(args)
	if command != "xread" || block == 0 || keys == 0 || (len(args)-keys)%2 != 0 {
		return args, nil
	}
	for count, at := (len(args)-keys)/2, keys; at < keys+count; at++ {
		if string(args[at+count]) != "$" {
			continue
		}
		reply, err := c.ask("XREVRANGE", string(args[at]), "+", "-", "COUNT", "1")
		switch last := reply.First().First(); {
		case err != nil:
			return nil, err
		case last != nil:
			args[at+count] = slices.Clone(last.Text())
		case reply.Err() == nil:
			args[at+count] = []byte("0-0")
		}
	}
	return args, nil
}
