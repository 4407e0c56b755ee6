package server

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// A filter picks clients.
type filter func(*session) bool

func (s *Server) matching(filters []filter) []*session {
	return slices.DeleteFunc(s.clients.all(), func(client *session) bool {
		return slices.ContainsFunc(filters, func(matches filter) bool { return !matches(client) })
	})
}

func ofClass(name []byte) (filter, error) {
	class := lower(name)
	switch class {
	case "slave":
		class = "replica"
	case "normal", "replica", "pubsub", "master":
	default:
		return nil, command.Errorf("ERR Unknown client type '%.128s'", name)
	}
	return func(client *session) bool {
		p := client.published.get()
		return p.class() == class
	}, nil
}

func clientInfo(s *session, _ [][]byte) error {
	s.out.Verbatim(string(s.appendDescription(nil)))
	return nil
}

func clientList(s *session, args [][]byte) error {
	var listed []*session
	switch {
	case len(args) == 2:
		listed = s.server.clients.all()
	case len(args) == 4 && is(args[2], "type"):
		matches, err := ofClass(args[3])
		if err != nil {
			return err
		}
		listed = s.server.matching([]filter{matches})
	case len(args) > 3 && is(args[2], "id"):
		for _, arg := range args[3:] {
			id, ok := resp.ParseInt(arg)
			if !ok {
				return command.Error("ERR Invalid client ID")
			}
			if client := s.server.clients.find(uint64(id)); client != nil && !slices.Contains(listed, client) {
				listed = append(listed, client)
			}
		}
	default:
		return errSyntax
	}
	var lines []byte
	for _, client := range listed {
		lines = client.appendDescription(lines)
	}
	s.out.Verbatim(string(lines))
	return nil
}

func clientKill(s *session, args [][]byte) error {
	byAddressAlone := len(args) == 3
	options := args[2:]
	if byAddressAlone {
		options = [][]byte{[]byte("addr"), args[2], []byte("skipme"), []byte("no")}
	}
	filters, err := s.parseKill(options)
	if err != nil {
		return err
	}
	victims := s.server.matching(filters)
	for _, victim := range victims {
		if victim == s {
			s.closing = true
		} else {
			victim.link.cut()
			s.server.waiters.Cancel(victim.id, nil)
		}
	}
	switch {
	case !byAddressAlone:
		s.out.Count(len(victims))
	case len(victims) == 0:
		return command.Error("ERR No such client")
	default:
		s.out.OK()
	}
	return nil
}

func (s *session) parseKill(options [][]byte) (filters []filter, err error) {
	if len(options)%2 != 0 {
		return nil, errSyntax
	}
	skipMe := true
	for ; len(options) > 0 && err == nil; options = options[2:] {
		if is(options[0], "skipme") {
			skipMe, err = either(options[1], "yes", "no")
			continue
		}
		var matches filter
		matches, err = s.server.killFilter(lower(options[0]), options[1])
		filters = append(filters, matches)
	}
	return append(filters, func(client *session) bool { return client != s || !skipMe }), err
}

func (s *Server) killFilter(option string, value []byte) (filter, error) {
	switch option {
	case "id":
		id, ok := resp.ParseInt(value)
		if !ok || id < 1 {
			return nil, command.Error("ERR client-id should be greater than 0")
		}
		return func(client *session) bool { return client.id == uint64(id) }, nil
	case "type":
		return ofClass(value)
	case "addr":
		return func(client *session) bool { return client.link.remote == string(value) }, nil
	case "laddr":
		return func(client *session) bool { return client.link.local == string(value) }, nil
	case "user":
		if s.access.users.Load().Find(value) == nil {
			return nil, command.Errorf("ERR No such user '%.128s'", value)
		}
		return func(client *session) bool { return client.published.get().user.Name == string(value) }, nil
	}
	return nil, errSyntax
}
