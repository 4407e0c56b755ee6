package server

import (
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/memory"
	"github.com/holdfast-kv/holdfast/resp"
)

// From level.Second on, the state machine holds commands to the memory limits. A server
// tells it this node's, and keeps out of the log what would only be refused there.
// Below that level the server compares maxmemory with its own heap.

func (s *Server) machineLimitsMemory() bool { return s.options.Machine.Level() >= level.Second }

// tendMemory is the periodic chore.
func (s *Server) tendMemory() {
	if limit := s.config().MaxMemory; limit > 0 && !s.machineLimitsMemory() {
		s.heap.Refresh(limit, s.options.Machine.Position().Index)
	}
	s.proposeCeiling()
}

// proposeCeiling does nothing but the first time that the level allows it, and after a failure.
func (s *Server) proposeCeiling() {
	proposed := &s.ceilingProposed
	if proposed.Load() || s.options.MemoryLimit == 0 || !s.machineLimitsMemory() || proposed.Swap(true) {
		return
	}
	ceiling := strconv.FormatInt(memory.Ceiling(s.options.MemoryLimit), 10)
	s.options.Backend.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.SetCeiling, ceiling)}, func(err error) {
		proposed.Store(err == nil)
	})
}

// limitMemory makes a request subject to this node's maxmemory.
func (s *Server) limitMemory(r *fsm.Request) {
	if limit := s.config().MaxMemory; s.machineLimitsMemory() {
		r.MaxMemory = limit
	} else {
		r.OutOfMemory = s.heap.Over(limit)
	}
}

// overMaxMemory goes by what this node has applied, which may be out of date.
func (s *Server) overMaxMemory() bool {
	limit := s.config().MaxMemory
	if !s.machineLimitsMemory() {
		return s.heap.Over(limit)
	}
	return limit > 0 && s.options.Machine.Memory().Size > limit
}

// noMemoryToQueue reports whether a transaction's command is refused at once, as in Redis.
// The client's earlier commands, or those of another node's, may have just made room.
func (s *session) noMemoryToQueue() bool {
	if over := s.server.overMaxMemory(); !over || !s.server.machineLimitsMemory() {
		return over
	}
	s.settle()
	return s.refreshUsers() == nil && s.server.overMaxMemory()
}

// write puts a batch through the log. If all its commands add data, and there seems to be
// no room, it is first tried as a linearizable read: that answers if each is refused.
func (s *Server) write(b *batch) error {
	r, machine := &b.request, s.options.Machine
	s.proposeCeiling()
	full := r.MaxMemory > 0 && s.overMaxMemory() || !machine.Memory().Fits(len(r.Commands))
	if full && !slices.ContainsFunc(b.calls, func(c call) bool { return c.spec == nil || !c.spec.Is(command.DenyOOM) }) {
		if err := s.refreshUsers(); err != nil || machine.Read(r, time.Now().UnixMilli()) {
			return err
		}
	}
	return s.options.Backend.Write(r)
}
