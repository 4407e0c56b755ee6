package settings

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"path/filepath"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/resp"
)

// offeredFile is in datadir.RaftDir. It is only a hint: an older release ignores it, and one that
// is missing or unreadable leaves the decision to the state machine.
const (
	offeredFile    = "configured.json"
	offeredVersion = 1
)

// offered is the content of that file: what the node last offered to its cluster.
type offered struct {
	Version   int               `json:"version"`
	ClusterID string            `json:"cluster_id"`
	Settings  map[string]string `json:"settings"`
}

// Machine is what the state machine says of the settings.
type Machine interface {
	Level() level.Level
	Settings() map[string]string
}

// Config is what an Offerer needs.
type Config struct {
	Store     *config.Store
	FS        vfs.FS
	Machine   Machine
	Timing    timing.Intervals
	Timeout   *timing.Timeout
	Log       *slog.Logger
	ClusterID func() string
	// Barrier waits until this node has applied every acknowledged write.
	Barrier func() (now int64, err error)
	// Write puts a request through the log, and waits for it.
	Write func(*fsm.Request) error
	// AwaitLevel waits until this node has applied the first entry of a level.
	AwaitLevel func(context.Context, level.Level) error
}

// Offerer offers the settings of one run of a node.
type Offerer struct {
	Config
	// done is closed once the cluster has had them.
	done chan struct{}
}

// NewOfferer returns an offerer, which does nothing until Run.
func NewOfferer(c Config) *Offerer { return &Offerer{Config: c, done: make(chan struct{})} }

// Run puts the configured settings to the cluster, and again whenever the level
// rises. Await waits for the first time.
func (o *Offerer) Run(ctx context.Context) {
	path := filepath.Join(o.Store.Current().Dir, datadir.RaftDir, offeredFile)
	var last offered
	if content, err := vfs.ReadFile(o.FS, path); err != nil || json.Unmarshal(content, &last) != nil || last.Version != offeredVersion {
		last = offered{}
	}
	for first := true; ; first = false {
		at, next, err := o.offerOnce(last)
		for ; err != nil; at, next, err = o.offerOnce(last) {
			if !task.Sleep(ctx, o.Timing.Retry()) {
				return
			}
		}
		if first {
			close(o.done)
			o.warnOfOverruled(next.Settings)
		}
		if len(next.Settings)+len(last.Settings) > 0 && (next.ClusterID != last.ClusterID || !maps.Equal(next.Settings, last.Settings)) {
			content, _ := json.Marshal(next) // it holds only strings and a number
			if err := vfs.WriteFile(o.FS, path, content); err != nil {
				o.Log.Warn("the configured cluster settings could not be saved, and will be offered again at the next start", "error", err)
			}
		}
		if last = next; at == level.Max || o.AwaitLevel(ctx, at+1) != nil {
			return
		}
	}
}

// offerOnce learns the cluster's level, and offers the settings that exist at it.
func (o *Offerer) offerOnce(last offered) (at level.Level, next offered, err error) {
	configured := o.Store.Configured()
	if len(configured)+len(last.Settings) == 0 {
		return level.Max, last, nil
	}
	if _, err := o.Barrier(); err != nil {
		return 0, last, err
	}
	at = o.Machine.Level()
	next = offered{Version: offeredVersion, ClusterID: o.ClusterID(), Settings: map[string]string{}}
	args := []string{fsm.OfferSettings, o.Store.Current().NodeName}
	if at == level.First {
		args = []string{fsm.ConfigureSettings}
	}
	for _, pair := range configured {
		if since := pair.Level(); since > at {
			o.Log.Warn("a configured setting waits for the cluster's level to rise", "setting", pair.Name, "needs_level", since)
			continue
		}
		next.Settings[pair.Name] = pair.Value
		if history := last.historyOf(pair, next.ClusterID); at > level.First {
			args = append(args, pair.Name, pair.Value, history)
		} else if history != fsm.SettingUnchanged {
			args = append(args, pair.Name, pair.Value)
		}
	}
	if len(args) > 1 {
		if err := o.Write(&fsm.Request{Commands: resp.AppendCommand(nil, args...)}); err != nil {
			return 0, last, err
		}
		o.Log.Info("the cluster has this node's configured settings", "level", at)
	}
	return at, next, nil
}

func (r offered) historyOf(pair config.Pair, clusterID string) string {
	switch value, given := r.Settings[pair.Name]; {
	case r.ClusterID != clusterID:
		return fsm.SettingUnrecorded
	case given && value == pair.Value:
		return fsm.SettingUnchanged
	}
	return fsm.SettingChanged
}

func (o *Offerer) warnOfOverruled(configured map[string]string) {
	if len(configured) == 0 {
		return
	}
	inForce := o.Machine.Settings()
	for name, value := range configured {
		if inForce[name] != value {
			o.Log.Warn("the cluster keeps its own value of a setting, since this node's is not new; CONFIG SET changes it",
				"setting", name, "value", inForce[name], "configured", value)
		}
	}
}

// Await keeps a starting node's clients from running under settings that its
// configuration is about to change.
func (o *Offerer) Await() error {
	for began := time.Now(); ; {
		select {
		case <-o.done:
			return nil
		default:
		}
		if _, err := o.Barrier(); err != nil {
			return err
		}
		select {
		case <-o.done:
			return nil
		case <-time.After(o.Timing.Retry()):
		}
		if o.Timeout.Expired(began, 0) {
			return failure.ErrClusterDown
		}
	}
}
