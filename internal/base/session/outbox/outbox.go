package outbox

import (
	"net"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
)

// Owner is the client that an Outbox serves. Its methods must not block or call the Outbox.
type Owner interface {
	// OutputLimit returns the limit in force.
	OutputLimit() config.OutputLimit
	// OutputFailed is called once, when the limit is passed or a write fails.
	// Nothing more is sent.
	OutputFailed(overflow bool)
}

// Outbox is one connection's output. One goroutine calls Send and Drain; any may call the rest.
type Outbox struct {
	conn   net.Conn
	direct *tcpconn.Conn // nil if conn has no write that cannot block
	owner  Owner

	mu        sync.Mutex
	idle      sync.Cond // signalled when writing ends
	queue     chunks
	held      chunks // pushes that must follow the next Send
	holding   bool
	suspended bool // pushes are held, whatever is sent
	writing   bool // some goroutine is writing, and will go on to the queue
	failed    bool
	unsent    int64
	softSince time.Time // since when unsent has been above the soft limit
}

// New returns the Outbox of conn.
func New(conn net.Conn, owner Owner) *Outbox {
	o := &Outbox{conn: conn, owner: owner}
	o.direct, _ = conn.(*tcpconn.Conn)
	o.idle.L = &o.mu
	return o
}

// Send sends replies, then any pushes held back for them. It keeps no reference to replies.
func (o *Outbox) Send(replies []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.direct != nil && !o.writing && !o.failed && len(replies) > 0 && !o.exceedsHard(len(replies)) {
		o.writing, o.holding = true, true // so that no push overtakes what this write leaves over
		o.mu.Unlock()
		written, _ := o.direct.TryWrite(replies) // the queue's writer will meet an error again
		replies = replies[written:]
		o.mu.Lock()
		o.writing = false
	}
	if len(replies) > 0 && o.admit(len(replies)) {
		o.queue.add(replies)
	}
	o.holding = false
	o.release()
}

func (o *Outbox) release() {
	if !o.holding && !o.suspended {
		o.queue, o.held = append(o.queue, o.held...), nil
	}
	o.startWriting()
}

// Suspend keeps later pushes back until it is turned off again. Unlike Hold it outlasts
// a Send, so it suits a reply that may not come, or come after others.
func (o *Outbox) Suspend(on bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.suspended = on
	o.release()
}

// Hold keeps later pushes back until the next Send, whose replies describe an earlier moment.
func (o *Outbox) Hold() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.holding = true
}

// Push queues a copy of a message that the client did not ask for. It makes no system call.
func (o *Outbox) Push(message []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case !o.admit(len(message)):
	case o.holding || o.suspended:
		o.held.add(message)
	default:
		o.queue.add(message)
		o.startWriting()
	}
}

// Unsent returns the number of bytes that wait to be written.
func (o *Outbox) Unsent() int64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.unsent
}

// CheckLimit enforces the limit on a queue that has stopped growing.
func (o *Outbox) CheckLimit() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.admit(0)
}

// Drain waits until everything sent has been written, or has failed to be.
func (o *Outbox) Drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.writing {
		o.idle.Wait()
	}
}

func (o *Outbox) exceedsHard(more int) bool {
	hard := o.owner.OutputLimit().Hard
	return hard > 0 && o.unsent+int64(more) > hard
}

// admit counts size more bytes as unsent, unless that passes the limit.
func (o *Outbox) admit(size int) bool {
	if o.failed {
		return false
	}
	overflow := o.exceedsHard(size)
	o.unsent += int64(size)
	switch limit := o.owner.OutputLimit(); {
	case limit.Soft == 0 || o.unsent <= limit.Soft:
		o.softSince = time.Time{}
	case o.softSince.IsZero():
		o.softSince = time.Now()
	case time.Since(o.softSince) > limit.SoftFor:
		overflow = true
	}
	if overflow {
		o.fail(true)
	}
	return !overflow
}

func (o *Outbox) fail(overflow bool) {
	if !o.failed {
		o.failed, o.queue, o.held, o.unsent = true, nil, nil, 0
		o.owner.OutputFailed(overflow)
	}
}

func (o *Outbox) startWriting() {
	if !o.writing && len(o.queue) > 0 {
		o.writing = true
		go o.writeQueue()
	}
}

func (o *Outbox) writeQueue() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queue) > 0 {
		chunk := o.queue.take()
		o.mu.Unlock()
		_, err := o.conn.Write(chunk)
		o.mu.Lock()
		if err != nil {
			o.fail(false)
		} else if !o.failed {
			o.unsent -= int64(len(chunk))
			o.admit(0) // the client may be under the soft limit again
		}
	}
	o.writing = false
	o.idle.Broadcast()
}

// chunkBytes bounds a piece of the queue, so that a long queue grows without
// being copied and is freed as it is written.
const chunkBytes = 64 << 10

type chunks [][]byte

func (c *chunks) add(data []byte) {
	for len(data) > 0 {
		if len(*c) == 0 || len((*c)[len(*c)-1]) == chunkBytes {
			*c = append(*c, nil)
		}
		last := &(*c)[len(*c)-1]
		n := min(len(data), chunkBytes-len(*last))
		*last, data = append(*last, data[:n]...), data[n:]
	}
}

func (c *chunks) take() []byte {
	first := (*c)[0]
	(*c)[0], *c = nil, (*c)[1:]
	return first
}
