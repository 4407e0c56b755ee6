package server

import (
	"math"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// noteIfSlow takes the time that a command ran for, without its wait for consensus.
func (s *session) noteIfSlow(spec *command.Spec, args [][]byte, took time.Duration) {
	settings := s.server.config()
	if threshold := settings.SlowlogLogSlowerThan; threshold >= 0 && took >= threshold && !spec.Is(command.SkipSlowlog) {
		s.server.slowlog.Add(spec, args, took, s.link.remote, s.name, settings.SlowlogMaxLen)
	}
}

func slowlogGet(s *session, args [][]byte) error {
	count, ok := int64(10), true
	if len(args) > 3 {
		return misuse(args)
	} else if len(args) == 3 {
		count, ok = resp.ParseInt(args[2])
	}
	if !ok || count < -1 {
		return command.Error("ERR count should be greater than or equal to -1")
	} else if count == -1 {
		count = math.MaxInt
	}
	s.server.slowlog.Write(&s.out, int(count))
	return nil
}

func slowlogLen(s *session, _ [][]byte) error {
	s.out.Count(s.server.slowlog.Len())
	return nil
}

func slowlogReset(s *session, _ [][]byte) error {
	s.server.slowlog.Reset()
	s.out.OK()
	return nil
}
