package server

import (
	"bytes"
	"crypto/tls"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/resp"
)

func configGet(s *session, args [][]byte) error {
	var patterns []string
	for _, arg := range args[2:] {
		patterns = append(patterns, string(arg))
	}
	pairs := s.server.options.Config.Get(patterns...)
	s.out.Map(len(pairs))
	for _, pair := range pairs {
		s.out.BulkString(pair.Name)
		s.out.BulkString(pair.Value)
	}
	return nil
}

// configSet checks everything first, and changes this node's own settings last,
// so that a refusal changes nothing.
func configSet(s *session, args [][]byte) error {
	if len(args)%2 != 0 {
		return errSyntax
	}
	var pairs []config.Pair
	for pair := range slices.Chunk(args[2:], 2) {
		pairs = append(pairs, config.Pair{Name: string(pair[0]), Value: string(pair[1])})
	}
	store := s.server.options.Config
	local, shared, err := store.Check(pairs...)
	if err != nil {
		return command.Errorf("ERR %v", err)
	}
	shared = slices.DeleteFunc(shared, func(p config.Pair) bool {
		stillLocal := config.StillLocal(p.Name, s.server.options.Machine.Level())
		if stillLocal {
			local = append(local, p)
		}
		return stillLocal
	})
	certificates := &s.server.certificates
	reloads := slices.ContainsFunc(local, func(p config.Pair) bool { return strings.HasPrefix(p.Name, "tls-") })
	var loaded *tls.Config
	if reloads { // even for the same paths, whose files may be new
		certificates.reloading.Lock()
		defer certificates.reloading.Unlock()
		if loaded, err = previewTLS(store, local); err != nil {
			return err
		}
	}
	if len(shared) > 0 {
		if err := s.replicateSettings(shared); err != nil {
			return err
		}
	}
	if err := store.Set(local...); err != nil {
		return command.Errorf("ERR %v", err)
	}
	if reloads {
		certificates.current.Store(loaded)
	}
	s.server.heap.Measure() // maxmemory may be new
	s.out.OK()
	return nil
}

func previewTLS(store *config.Store, pairs []config.Pair) (loaded *tls.Config, err error) {
	next, err := store.Preview(pairs...)
	if err == nil {
		loaded, err = loadTLS(next)
	}
	if err != nil {
		return nil, command.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - Unable to update TLS configuration: %v", pairs[0].Name, err)
	}
	return loaded, nil
}

func (s *session) replicateSettings(pairs []config.Pair) error {
	args, at := []string{fsm.SetSettings}, s.server.options.Machine.Level()
	for _, pair := range pairs {
		if since := pair.Level(); since > at {
			return command.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s': it needs level %d, and the cluster is at level %d", pair.Name, since, at)
		}
		args = append(args, pair.Name, pair.Value)
	}
	_, err := s.propose(args)
	return err
}

// propose puts an Internal command through the log on the client's behalf, and returns its reply.
func (s *session) propose(args []string) ([]byte, error) {
	backend := s.server.options.Backend
	if backend.Loading() {
		return nil, errLoading
	}
	if err := s.confirmLogin(); err != nil {
		return nil, err
	}
	r := &fsm.Request{Client: s.id, User: s.user.Name, Commands: resp.AppendCommand(nil, args...)}
	if err := backend.Write(r); err != nil {
		return nil, err
	}
	if refusal, refused := bytes.CutPrefix(r.Reply.Buf, []byte("-")); refused {
		return nil, command.Error(bytes.TrimSpace(refusal))
	}
	return r.Reply.Buf, nil
}

// adoptSettings copies the replicated settings to where CONFIG GET finds them.
func (s *Server) adoptSettings(settings map[string]string) {
	store := s.options.Config
	for name, value := range settings {
		pair := config.Pair{Name: name, Value: value}
		if slices.Contains(store.Get(name), pair) {
			continue
		}
		if err := store.Set(pair); err != nil {
			s.options.Logger.Warn("this node does not understand a replicated setting", "error", err)
		}
	}
}

func configResetStat(s *session, _ [][]byte) error {
	s.server.stats.Reset()
	s.server.options.Machine.ResetStats()
	s.server.options.Replication.ResetCounts()
	s.out.OK()
	return nil
}

func configRewrite(s *session, _ [][]byte) error {
	if err := s.server.options.Config.Rewrite(); err != nil {
		return command.Errorf("ERR %v", err)
	}
	s.out.OK()
	return nil
}
