package server

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// redisVersion is the version whose behaviour clients may count on.
const redisVersion = "7.2.0"

func hello(s *session, args [][]byte) error {
	protocol := s.protocol
	if len(args) > 1 {
		version, ok := resp.ParseInt(args[1])
		if !ok {
			return command.Error("ERR Protocol version is not an integer or out of range")
		} else if version != 2 && version != 3 {
			return command.Error("NOPROTO unsupported protocol version")
		}
		protocol = resp.Protocol(version)
	}
	if err := s.applyHelloOptions(args[min(len(args), 2):]); err != nil {
		return err
	}
	s.setProtocol(protocol)
	s.out.Map(7)
	writeStrings(&s.out, []string{"server", "redis", "version", redisVersion, "proto"})
	s.out.Int(int64(protocol))
	s.out.BulkString("id")
	s.out.Int(int64(s.id))
	writeStrings(&s.out, []string{"mode", "standalone", "role", "master", "modules"})
	s.out.Array(0)
	return nil
}

// applyHelloOptions changes nothing unless all the options are good.
func (s *session) applyHelloOptions(options [][]byte) error {
	var credentials [][]byte
	name := s.name
	for len(options) > 0 {
		switch {
		case is(options[0], "auth") && len(options) >= 3:
			credentials, options = options[1:3], options[3:]
		case is(options[0], "setname") && len(options) >= 2:
			if err := checkLabel("Client names", options[1]); err != nil {
				return err
			}
			name, options = string(options[1]), options[2:]
		default:
			return command.Errorf("ERR Syntax error in HELLO option '%.128s'", options[0])
		}
	}
	if credentials != nil {
		if err := s.logIn(credentials[0], credentials[1]); err != nil {
			return err
		}
	}
	if s.mustLogIn() {
		return command.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP " +
			"protocol version at the same time")
	}
	s.name = name
	return nil
}

// setProtocol makes pushes in the new protocol follow the reply that announces it.
func (s *session) setProtocol(protocol resp.Protocol) {
	s.outbox.Hold()
	s.protocol, s.out.Protocol = protocol, protocol
	s.publish()
}
