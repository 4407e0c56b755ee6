package admin

import (
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// Trace is SLOWLOG and MONITOR.
type Trace struct {
	Slowlog  *trace.Slowlog
	Monitors *trace.Monitors
}

// Handlers lists the commands.
func (t Trace) Handlers() clients.Handlers {
	return clients.Handlers{
		"monitor":       t.monitor,
		"slowlog|get":   t.slowlogGet,
		"slowlog|len":   t.slowlogLen,
		"slowlog|reset": t.slowlogReset,
	}
}

func (t Trace) slowlogGet(c *clients.Client, args [][]byte) error {
	count, ok := int64(10), true
	if len(args) > 3 {
		return parse.Misuse(args)
	} else if len(args) == 3 {
		count, ok = resp.ParseInt(args[2])
	}
	if !ok || count < -1 {
		return command.Error("ERR count should be greater than or equal to -1")
	} else if count == -1 {
		count = math.MaxInt
	}
	t.Slowlog.Write(&c.Out, int(count))
	return nil
}

func (t Trace) slowlogLen(c *clients.Client, _ [][]byte) error {
	c.Out.Count(t.Slowlog.Len())
	return nil
}

func (t Trace) slowlogReset(c *clients.Client, _ [][]byte) error {
	t.Slowlog.Reset()
	c.Out.OK()
	return nil
}

func (t Trace) monitor(c *clients.Client, _ [][]byte) error {
	if c.InExec {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !c.Monitor {
		c.Monitor = true
		c.Outbox.Hold()
		t.Monitors.Add(c)
		c.Out.OK()
	}
	return nil
}
