package server

import (
	"bytes"
	"math"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func ping(s *session, args [][]byte) error {
	switch {
	case len(args) > 2:
		return command.WrongArity("ping")
	case s.subscribed() && s.protocol == resp.RESP2:
		s.out.Array(2)
		s.out.BulkString("pong")
		s.out.Bulk(bytes.Join(args[1:], nil))
	case len(args) == 2:
		s.out.Bulk(args[1])
	default:
		s.out.Status("PONG")
	}
	return nil
}

func echo(s *session, args [][]byte) error {
	s.out.Bulk(args[1])
	return nil
}

// selectDB takes effect even if the batch around it fails. Otherwise the rest of
// a long pipeline would go to the wrong database.
func selectDB(s *session, args [][]byte) error {
	db, err := parseInt(args[1])
	switch {
	case err != nil:
		return err
	case db != int64(int32(db)):
		return command.Errorf("ERR value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	case db < 0 || db >= int64(len(fsm.Stats{}.Databases)):
		return command.Error("ERR DB index is out of range")
	}
	s.db = int(db)
	if !s.batch.empty() {
		s.slipIn(routeLocal, "SELECT", string(args[1]))
	}
	s.out.OK()
	return nil
}

func quit(s *session, _ [][]byte) error {
	s.out.OK()
	s.closing = true
	return nil
}

func reset(s *session, _ [][]byte) error {
	if s.subscribed() {
		if err := s.server.options.Backend.Write(clientGoneRequest(s.id)); err != nil {
			s.closing = true // it may still be subscribed
			return err
		}
		s.subscriptions, s.watches = fsm.SubscriptionCounts{}, watches{}
	}
	s.server.monitors.remove(s)
	s.setTracking(nil)
	s.endTransaction()
	s.profile = profile{
		libraryName: s.libraryName, libraryVersion: s.libraryVersion, lastCommand: s.lastCommand, lastActive: s.lastActive,
	}
	s.logOut()
	s.setProtocol(resp.RESP2)
	s.replies, s.out.Discard = repliesOn, false
	s.out.Status("RESET")
	return nil
}

func readOnly(on bool) handler {
	return func(s *session, _ [][]byte) error {
		s.readOnly = on
		s.out.OK()
		return nil
	}
}
