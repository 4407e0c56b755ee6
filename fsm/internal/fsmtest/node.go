package fsmtest

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// Epoch is the time at which a Node's clock starts, in Unix milliseconds.
const Epoch = 1_700_000_000_000

// Node is a machine with what a cluster of one would put around it.
type Node struct {
	*fsm.Machine
	// Now is the clock. Only the test moves it.
	Now int64
	// EntryLevel is that of the next entries: the highest, unless the test lowers it first.
	EntryLevel level.Level
	// Entries is the log. The first, at index 2, follows the entry that made the node a member.
	Entries [][]byte
	Effects Recorder

	t      testing.TB
	origin fsm.Origin
	seq    uint64
	seeds  *rand.Rand
}

// nodeID is the ID of every Node.
const nodeID = "node"

// NewMachine returns an empty machine that logs to the test.
func NewMachine(t testing.TB, sinks ...effect.Sink) *fsm.Machine {
	return fsm.New(fsm.Options{Sinks: sinks, Logger: slog.New(slog.NewTextHandler(t.Output(), nil))})
}

// NewNode returns an empty node. The seed decides the seeds of its entries.
func NewNode(t testing.TB, seed uint64, sinks ...effect.Sink) *Node {
	n := &Node{Now: Epoch, EntryLevel: level.Max, t: t, origin: fsm.Origin{Node: nodeID, Start: 1}, seeds: rand.New(rand.NewPCG(seed, seed))}
	n.Machine = NewMachine(t, append(sinks, &n.Effects)...)
	n.Feed(n.Machine)
	return n
}

// Write applies the requests as one entry, and what is left of each as further ones. With none it is a tick.
func (n *Node) Write(requests ...*fsm.Request) {
	n.t.Helper()
	n.Start(requests...)
	for _, r := range requests {
		n.Resume(r)
	}
}

// Resume runs what Start has left of a request.
func (n *Node) Resume(r *fsm.Request) {
	_ = n.Finish(r, func(r *fsm.Request) error {
		n.Start(r)
		return nil
	})
}

// Start applies the requests as one entry, which may leave some unfinished.
func (n *Node) Start(requests ...*fsm.Request) {
	n.t.Helper()
	seed := n.seeds.Uint64()
	entry := fsm.AppendEntryAt(nil, n.EntryLevel, n.Now, seed)
	if len(requests) == 0 || !requests[0].RunsOnce() {
		entry = n.AppendVictims(entry, n.Now)
	}
	if len(requests) > 0 {
		n.seq++
		batch := fsm.Batch{Origin: n.origin, Seq: n.seq, Floor: n.seq}
		for _, r := range requests {
			batch.Requests = fsm.AppendRequest(batch.Requests, r)
		}
		if encoded := fsm.AppendBatch(nil, batch); fsm.NeedsRehearsal(encoded) {
			entry = n.Rehearse(entry, encoded, n.Now, seed, n.Supervisor().NewRun())
		} else {
			entry = append(entry, encoded...)
		}
	}
	n.Entries = append(n.Entries, entry)
	n.Feed(n.Machine, requests...)
}

// Feed gives a machine the entries that it lacks. The requests, if any, are
// those of the last entry and receive its replies.
func (n *Node) Feed(m *fsm.Machine, requests ...*fsm.Request) {
	n.t.Helper()
	claim := func(_ fsm.Origin, seq uint64) []*fsm.Request {
		if seq != n.seq {
			return nil
		}
		return requests
	}
	m.SetMembers(1, 1, []string{nodeID})
	for index := m.Position().Index + 1; index <= uint64(len(n.Entries))+1; index++ {
		if err := m.Apply(index, 1, n.Entries[index-2], claim); err != nil {
			n.t.Fatal(err)
		}
	}
}

// Do runs a request as a server would: as a read if it can be one, and never with an
// unknown command in the log.
func (n *Node) Do(r *fsm.Request) {
	n.t.Helper()
	if !Known(r.Commands) {
		n.ReadStale(r, n.Now)
	} else if n.Level() < n.EntryLevel || NeedsLog(r.Commands) || !n.Read(r, n.Now) {
		n.Write(r)
	}
}

// Call runs one command for client 1 in database 0, and returns its formatted reply.
func (n *Node) Call(args ...string) string {
	n.t.Helper()
	r := &fsm.Request{Client: 1, Commands: resp.AppendCommand(nil, args...)}
	n.Do(r)
	return FormatReplies(r.Reply.Buf)
}

// Known reports whether all the commands in frames exist at some level.
func Known(frames []byte) bool {
	for args := range Commands(frames) {
		if spec, _ := fsm.Commands().LookupInternal(args); spec == nil {
			return false
		}
	}
	return true
}

// NeedsLog reports whether frames hold a write, an EXEC or a node's own command.
func NeedsLog(frames []byte) bool {
	for args := range Commands(frames) {
		if spec, _ := fsm.Lookup(args); spec == nil || spec.NeedsLog() || spec.Name == "exec" {
			return true
		}
	}
	return false
}

// Recorder is a sink that keeps copies of the records.
type Recorder struct{ Records []effect.Record }

// Append implements effect.Sink.
func (r *Recorder) Append(record *effect.Record) {
	kept := *record
	kept.Commands, kept.Notes = bytes.Clone(record.Commands), slices.Clone(record.Notes)
	for i, note := range kept.Notes {
		kept.Notes[i] = bytes.Clone(note)
	}
	r.Records = append(r.Records, kept)
}

// Replay loads the records.
func (r *Recorder) Replay(into effect.Loader) error {
	for _, record := range r.Records {
		for _, note := range record.Notes {
			if err := into.Note(note); err != nil {
				return err
			}
		}
		for args := range Commands(record.Commands) {
			if err := into.Command(args); err != nil {
				return err
			}
		}
		into.Reached(record.Position)
	}
	return nil
}
