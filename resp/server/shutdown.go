package server

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// shutdown saves only if it is told to, since every acknowledged write is on disk.
func shutdown(s *session, args [][]byte) error {
	var options []string
	for _, arg := range args[1:] {
		if options = append(options, lower(arg)); !slices.Contains([]string{"nosave", "save", "now", "force", "abort"}, lower(arg)) {
			return errSyntax
		}
	}
	has := func(option string) bool { return slices.Contains(options, option) }
	switch {
	case has("abort") && len(options) > 1, has("save") && has("nosave"):
		return errSyntax
	case has("abort"):
		return command.Error("ERR No shutdown in progress.")
	case s.server.options.Shutdown == nil:
		return command.Error("ERR this server cannot be shut down by a client")
	}
	if node := s.server.options.Cluster; node != nil && has("save") && node.Save(s.server.stopping) != nil && !has("force") {
		return command.Error("ERR Errors trying to SHUTDOWN. Check logs.")
	}
	s.server.options.Logger.Info("a client asked for a shutdown", "client", s.link.remote)
	s.server.options.Shutdown()
	s.closing = true
	return nil
}
