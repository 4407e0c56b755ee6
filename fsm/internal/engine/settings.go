package engine

import (
	"fmt"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/resp"
)

// Settings are the replicated settings that the engine itself obeys. Others, such
// as maxmemory, are only stored: see Call.Setting.
type Settings struct {
	// Notify is notify-keyspace-events.
	Notify Class
	// MaxStringBytes is proto-max-bulk-len.
	MaxStringBytes int64
	// Databases is how many a client may choose from.
	Databases int
	Eviction  eviction.Rules
}

const defaultMaxStringBytes = 512 << 20

// set parses one setting. Sizes come as a plain number of bytes.
func (s *Settings) set(name, value string) (err error) {
	switch name {
	case "notify-keyspace-events":
		s.Notify, err = parseClasses(value)
	case "proto-max-bulk-len":
		size, ok := resp.ParseInt([]byte(value))
		if !ok || size <= 0 {
			return fmt.Errorf("%q is not a number of bytes", value)
		}
		s.MaxStringBytes = size
	case "databases":
		s.Databases, err = parseCount(value, 1, keyspace.Databases)
	case "maxmemory-policy":
		s.Eviction.Policy, err = eviction.ParsePolicy(value)
	case "maxmemory-samples":
		s.Eviction.Samples, err = parseCount(value, 1, eviction.MaxSamples)
	case "lfu-log-factor":
		s.Eviction.LogFactor, err = parseCount(value, 0, math.MaxInt32)
	case "lfu-decay-time":
		s.Eviction.DecayMinutes, err = parseCount(value, 0, math.MaxInt32)
	}
	return err
}

func parseCount(value string, least, most int64) (int, error) {
	n, ok := resp.ParseInt([]byte(value))
	if !ok || n < least || n > most {
		return 0, fmt.Errorf("%q is not a number from %d to %d", value, least, most)
	}
	return int(n), nil
}

// Settings returns the settings in force.
func (e *Engine) Settings() *Settings {
	return Derive(&e.registries[settings], func(rows *Registry) *Settings {
		parsed := &Settings{MaxStringBytes: defaultMaxStringBytes, Databases: DefaultDatabases, Eviction: eviction.DefaultRules}
		for name, value := range rows.All() {
			_ = parsed.set(name, value) // CheckSetting let it in
		}
		return parsed
	})
}

// StoredSettings returns the registry of every replicated setting that has been set.
func (e *Engine) StoredSettings() *Registry { return &e.registries[settings] }

// Settings returns the settings in force.
func (c *Call) Settings() *Settings { return c.engine.Settings() }

// Setting returns the text of a replicated setting, if it has been set.
func (c *Call) Setting(name string) (string, bool) { return c.engine.StoredSettings().Get(name) }

// CheckSetting returns an error for a value that the engine could not obey.
func CheckSetting(name, value string) error {
	if err := new(Settings).set(name, value); err != nil {
		return Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, err)
	}
	return nil
}

// SetSetting changes a setting that has passed CheckSetting, for a client's CONFIG SET.
func (c *Call) SetSetting(name, value string) { c.changeSetting(name, value, fromClient) }

// A source is where a change of a setting comes from.
type source string

const (
	fromClient        source = "CONFIG SET"
	fromConfiguration source = "configuration"
	fromSnapshot      source = "snapshot"
)

func (c *Call) changeSetting(name, value string, from source) {
	var details []any
	if from == fromClient {
		details = append(details, "user", string(c.session.User))
	}
	if nodeName := c.engine.config.NodeName; nodeName != nil {
		details = append(details, "through", nodeName(c.session.Node))
	}
	c.engine.logSetting(name, value, from, append(details, "through_id", c.session.Node)...)
	c.engine.StoredSettings().Set(name, value)
}

// LogSettingsOf logs the changes that come with next, which is about to replace e.
func (e *Engine) LogSettingsOf(next *Engine) {
	for name, value := range next.StoredSettings().All() {
		e.logSetting(name, value, fromSnapshot)
	}
}

// logSetting comes before the change, and logs nothing if it is none.
func (e *Engine) logSetting(name, value string, from source, details ...any) {
	old, wasSet := e.StoredSettings().Get(name)
	if !wasSet {
		old = "default"
	}
	if old != value {
		e.config.Logger.Info("a cluster setting changed", append([]any{"setting", name, "from", old, "to", value, "source", from}, details...)...)
	}
}
