package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/internal/base/glob"
)

// Pair is a setting's name and its value as text.
type Pair struct {
	Name, Value string
}

// Store holds the settings of a running node. It is safe for concurrent use.
type Store struct {
	current    atomic.Pointer[Config]
	path       string // the configuration file, or ""
	configured []Pair

	mu        sync.Mutex // orders changes
	changed   map[string]bool
	listeners []func(*Config)

	rewriting sync.Mutex // apart from mu, so that a slow disk holds up no change
}

// NewStore returns a store without a configuration file. It takes over c.
func NewStore(c *Config) *Store {
	s := &Store{changed: map[string]bool{}}
	s.current.Store(c)
	return s
}

// Current returns the settings in force.
func (s *Store) Current() *Config { return s.current.Load() }

// Path returns the absolute path of the configuration file, or "".
func (s *Store) Path() string { return s.path }

// Configured returns the replicated settings that the file, the environment or
// the flags gave at start, for the node to propose to its cluster.
func (s *Store) Configured() []Pair { return slices.Clone(s.configured) }

// OnChange has f called after each successful Set, in order, before Set
// returns. f must not call Set.
func (s *Store) OnChange(f func(*Config)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners = append(s.listeners, f)
}

// Get returns the settings whose names match any of the glob patterns, by name.
func (s *Store) Get(patterns ...string) []Pair {
	var pairs []Pair
	for name, row := range s.Current().table() {
		matches := func(pattern string) bool { return glob.MatchFold(pattern, name) }
		if !row.is(hidden) && slices.ContainsFunc(patterns, matches) {
			pairs = append(pairs, Pair{name, row.value.get()})
		}
	}
	sortPairs(pairs)
	return pairs
}

// Set changes all of the given settings or none. Its error is CONFIG SET's
// reply, less the "ERR " in front.
//
// It changes this node only. A replicated setting should go through the log
// (see Check) and reach Set when the state machine has applied it.
func (s *Store) Set(pairs ...Pair) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	next, rows, err := s.prepare(pairs)
	if err != nil {
		return err
	}
	s.current.Store(next)
	for _, row := range rows {
		s.changed[row.name] = true
	}
	for _, notify := range s.listeners {
		notify(next)
	}
	return nil
}

// Check fails as Set would, but changes nothing. It returns the pairs in
// canonical form (sizes in bytes), sorted into this node's own and those that
// must go through the log.
func (s *Store) Check(pairs ...Pair) (local, shared []Pair, err error) {
	_, rows, err := s.prepare(pairs)
	for _, row := range rows {
		if pair := (Pair{row.name, row.value.get()}); row.is(replicated) {
			shared = append(shared, pair)
		} else {
			local = append(local, pair)
		}
	}
	return local, shared, err
}

// Preview returns the settings that Set would put in force, but changes nothing.
func (s *Store) Preview(pairs ...Pair) (*Config, error) {
	next, _, err := s.prepare(pairs)
	return next, err
}

// prepare returns the Config that pairs lead to, and its rows that they name.
func (s *Store) prepare(pairs []Pair) (*Config, []setting, error) {
	next := s.Current().clone()
	settings := next.table()
	var rows []setting
	for _, pair := range pairs {
		row, known := settings[strings.ToLower(pair.Name)]
		switch {
		case !known && !isIgnored(strings.ToLower(pair.Name)):
			//nolint:staticcheck // Redis's text
			return nil, nil, fmt.Errorf("Unknown option or number of arguments for CONFIG SET - '%s'", pair.Name)
		case !row.is(live):
			return nil, nil, setFailed(pair.Name, errors.New("can't set immutable config"))
		case slices.ContainsFunc(rows, func(r setting) bool { return r.name == row.name }):
			return nil, nil, setFailed(pair.Name, errors.New("duplicate parameter"))
		}
		rows = append(rows, row)
	}
	for i, row := range rows {
		if err := row.value.set(pairs[i].Value); err != nil {
			return nil, nil, setFailed(row.name, err)
		}
	}
	return next, rows, nil
}

func setFailed(name string, err error) error {
	return fmt.Errorf("CONFIG SET failed (possibly related to argument '%s') - %w", name, err)
}

// IsSecret reports whether a setting's value must be kept out of MONITOR,
// SLOWLOG and logs.
func IsSecret(name string) bool {
	switch strings.ToLower(name) {
	case "requirepass", "cluster-secret", "masterauth", "tls-key-file-pass", "tls-client-key-file-pass":
		return true
	}
	return false
}

func sortPairs(pairs []Pair) {
	slices.SortFunc(pairs, func(a, b Pair) int { return strings.Compare(a.Name, b.Name) })
}
