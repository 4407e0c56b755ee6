package stats

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

// Scripts can invent error codes, so only so many, so long, are told apart.
const (
	maxErrorCodes     = 128
	maxErrorCodeBytes = 32
)

// Node holds all of a node's counts. It is safe for concurrent use.
type Node struct {
	session.Counters

	table    *command.Table
	commands []Counter // by command ID

	mu          sync.Mutex
	errors      map[string]int64
	totalErrors int64
	sampledAt   time.Time
	sampled     int64
	perSecond   int64
}

// New returns zeroed counts for the commands in table.
func New(table *command.Table) *Node {
	return &Node{table: table, commands: make([]Counter, table.Len()), errors: map[string]int64{}, sampledAt: time.Now()}
}

// Of returns a command's counter.
func (n *Node) Of(spec *command.Spec) *Counter { return &n.commands[spec.ID] }

// Commands returns the counts of the commands that have been called, by name.
func (n *Node) Commands() (called []traffic.Command) {
	for spec := range n.table.Callable() {
		if c := n.Of(spec); c.calls.Load()+c.rejected.Load() > 0 {
			called = append(called, c.read(spec.Name))
		}
	}
	return called
}

// Calls returns the number of commands run.
func (n *Node) Calls() (total int64) {
	for i := range n.commands {
		total += n.commands[i].calls.Load()
	}
	return total
}

// Error counts an error reply under its code.
func (n *Node) Error(reply string) {
	code, _, _ := strings.Cut(reply, " ")
	if len(code) > maxErrorCodeBytes || strings.ContainsFunc(code, func(c rune) bool { return (c < 'A' || c > 'Z') && c != '_' }) {
		code = "ERR"
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.totalErrors++
	if n.errors[code] > 0 || len(n.errors) < maxErrorCodes {
		n.errors[strings.Clone(code)]++
	}
}

// Errors returns the numbers of error replies, by code and in all.
func (n *Node) Errors() (byCode map[string]int64, total int64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return maps.Clone(n.errors), n.totalErrors
}

// Sample measures the rate of calls since the last sample.
func (n *Node) Sample(now time.Time) {
	n.mu.Lock()
	defer n.mu.Unlock()
	calls := n.Calls()
	n.perSecond = int64(float64(max(calls-n.sampled, 0)) / now.Sub(n.sampledAt).Seconds())
	n.sampledAt, n.sampled = now, calls
}

// CallsPerSecond returns what the last Sample measured.
func (n *Node) CallsPerSecond() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.perSecond
}

// Reset zeroes every count.
func (n *Node) Reset() {
	for _, count := range []*atomic.Int64{
		&n.Connections, &n.RejectedConnections, &n.BytesIn, &n.BytesOut, &n.InputOverflows, &n.OutputOverflows,
	} {
		count.Store(0)
	}
	for i := range n.commands {
		n.commands[i].reset()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.errors)
	n.totalErrors, n.sampled, n.perSecond = 0, 0, 0
}
