package admin

import (
	"crypto/tls"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
)

// Config is CONFIG and its subcommands.
type Config struct {
	Store        *config.Store
	Certificates *session.Certificates
	Heap         *heap.Gauge
	Proposer     Proposer
	Level        func() level.Level
	ResetStats   func()
}

// Handlers lists the commands.
func (f Config) Handlers() clients.Handlers {
	return clients.Handlers{
		"config|get":       f.configGet,
		"config|resetstat": f.configResetStat,
		"config|rewrite":   f.configRewrite,
		"config|set":       f.configSet,
	}
}

func (f Config) configGet(c *clients.Client, args [][]byte) error {
	var patterns []string
	for _, arg := range args[2:] {
		patterns = append(patterns, string(arg))
	}
	pairs := f.Store.Get(patterns...)
	c.Out.Map(len(pairs))
	for _, pair := range pairs {
		c.Out.BulkString(pair.Name)
		c.Out.BulkString(pair.Value)
	}
	return nil
}

// configSet checks everything first, and changes this node's own settings last,
// so that a refusal changes nothing.
func (f Config) configSet(c *clients.Client, args [][]byte) error {
	if len(args)%2 != 0 {
		return parse.ErrSyntax
	}
	var pairs []config.Pair
	for pair := range slices.Chunk(args[2:], 2) {
		pairs = append(pairs, config.Pair{Name: string(pair[0]), Value: string(pair[1])})
	}
	store := f.Store
	local, shared, err := store.Check(pairs...)
	if err != nil {
		return command.Errorf("ERR %v", err)
	}
	shared = slices.DeleteFunc(shared, func(p config.Pair) bool {
		stillLocal := p.StillLocal(f.Level())
		if stillLocal {
			local = append(local, p)
		}
		return stillLocal
	})
	apply := func() error { return f.apply(c, local, shared) }
	if !slices.ContainsFunc(local, func(p config.Pair) bool { return strings.HasPrefix(p.Name, "tls-") }) {
		return c.OKUnless(apply())
	}
	// Reload even for the same paths, whose files may be new.
	return c.OKUnless(f.Certificates.Reload(func() (*tls.Config, error) {
		loaded, err := previewTLS(store, local)
		if err != nil {
			return nil, err
		}
		return loaded, apply()
	}))
}

func (f Config) apply(c *clients.Client, local, shared []config.Pair) error {
	if len(shared) > 0 {
		if err := f.replicateSettings(c, shared); err != nil {
			return err
		}
	}
	if err := f.Store.Set(local...); err != nil {
		return command.Errorf("ERR %v", err)
	}
	f.Heap.Measure() // maxmemory may be new
	return nil
}

func previewTLS(store *config.Store, pairs []config.Pair) (loaded *tls.Config, err error) {
	next, err := store.Preview(pairs...)
	if err == nil {
		loaded, err = session.LoadTLS(next)
	}
	if err != nil {
		return nil, command.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - Unable to update TLS configuration: %v", pairs[0].Name, err)
	}
	return loaded, nil
}

func (f Config) replicateSettings(c *clients.Client, pairs []config.Pair) error {
	args, at := []string{fsm.SetSettings}, f.Level()
	for _, pair := range pairs {
		if since := pair.Level(); since > at {
			return command.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s': it needs level %d, and the cluster is at level %d", pair.Name, since, at)
		}
		args = append(args, pair.Name, pair.Value)
	}
	_, err := f.Proposer.Propose(c, args)
	return err
}

func (f Config) configResetStat(c *clients.Client, _ [][]byte) error {
	f.ResetStats()
	c.Out.OK()
	return nil
}

func (f Config) configRewrite(c *clients.Client, _ [][]byte) error {
	if err := f.Store.Rewrite(); err != nil {
		return command.Errorf("ERR %v", err)
	}
	c.Out.OK()
	return nil
}
