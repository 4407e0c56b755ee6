package engine

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/resp"
)

// Settings are the replicated settings that the engine itself obeys. Others, such
// as maxmemory, are only stored: see Call.Setting.
type Settings struct {
	// Notify is notify-keyspace-events.
	Notify Class
	// MaxStringBytes is proto-max-bulk-len.
	MaxStringBytes int64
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
	}
	return err
}

// Settings returns the settings in force.
func (e *Engine) Settings() *Settings {
	return Derive(&e.registries[settings], func(rows *Registry) *Settings {
		parsed := &Settings{MaxStringBytes: defaultMaxStringBytes}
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

// SetSetting changes a setting that has passed CheckSetting.
func (c *Call) SetSetting(name, value string) { c.engine.StoredSettings().Set(name, value) }

// ConfigureSetting is SetSetting for a value from a node's configuration. It
// ignores a repeat, so that a restart does not undo a CONFIG SET.
func (c *Call) ConfigureSetting(name, value string) {
	rows := c.Registry(configured)
	if last, ok := rows.Get(name); !ok || last != value {
		rows.Set(name, value)
		c.SetSetting(name, value)
	}
}
