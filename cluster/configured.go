package cluster

import (
	"context"
	"encoding/json"
	"maps"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/resp"
)

// A node's configuration may give cluster settings. Each takes effect when it is new or
// has changed, and never again, so that a restart undoes neither a CONFIG SET nor another
// node's value. Two records tell what is new: the node's own file, which serves at any
// level, and from level.Second on the state machine's, which outlasts the node's disk.

// offeredFile is in raftDir. It is only a hint: an older release ignores it, and one that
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

// offerSettings puts the configured settings to the cluster, and again whenever the level
// rises. It closes n.settingsOffered after the first time.
func (n *Node) offerSettings(ctx context.Context) {
	path := filepath.Join(n.settings().Dir, raftDir, offeredFile)
	var last offered
	if content, err := vfs.ReadFile(n.options.FS, path); err != nil || json.Unmarshal(content, &last) != nil || last.Version != offeredVersion {
		last = offered{}
	}
	for first := true; ; first = false {
		at, next, err := n.offerOnce(last)
		for ; err != nil; at, next, err = n.offerOnce(last) {
			if !task.Sleep(ctx, n.timing.retry()) {
				return
			}
		}
		if first {
			close(n.settingsOffered)
			n.warnOfOverruled(next.Settings)
		}
		if len(next.Settings)+len(last.Settings) > 0 && (next.ClusterID != last.ClusterID || !maps.Equal(next.Settings, last.Settings)) {
			content, _ := json.Marshal(next) // it holds only strings and a number
			if err := vfs.WriteFile(n.options.FS, path, content); err != nil {
				n.log.Warn("the configured cluster settings could not be saved, and will be offered again at the next start", "error", err)
			}
		}
		if last = next; at == level.Max || n.levels.wait(ctx, uint64(at)+1) != nil {
			return
		}
	}
}

// offerOnce learns the cluster's level, and offers the settings that exist at it.
func (n *Node) offerOnce(last offered) (at level.Level, next offered, err error) {
	configured := n.options.Config.Configured()
	if len(configured)+len(last.Settings) == 0 {
		return level.Max, last, nil
	}
	if _, err := n.reader.barrier(); err != nil {
		return 0, last, err
	}
	at = n.machine.Level()
	next = offered{Version: offeredVersion, ClusterID: n.presence.identity.ClusterID(), Settings: map[string]string{}}
	args := []string{fsm.OfferSettings, n.settings().NodeName}
	if at == level.First {
		args = []string{fsm.ConfigureSettings}
	}
	for _, pair := range configured {
		if since := pair.Level(); since > at {
			n.log.Warn("a configured setting waits for the cluster's level to rise", "setting", pair.Name, "needs_level", since)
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
		if err := n.await(&fsm.Request{Commands: resp.AppendCommand(nil, args...)}); err != nil {
			return 0, last, err
		}
		n.log.Info("the cluster has this node's configured settings", "level", at)
	}
	return at, next, nil
}

func (o offered) historyOf(pair config.Pair, clusterID string) string {
	switch value, given := o.Settings[pair.Name]; {
	case o.ClusterID != clusterID:
		return fsm.SettingUnrecorded
	case given && value == pair.Value:
		return fsm.SettingUnchanged
	}
	return fsm.SettingChanged
}

func (n *Node) warnOfOverruled(configured map[string]string) {
	if len(configured) == 0 {
		return
	}
	inForce := n.machine.Settings()
	for name, value := range configured {
		if inForce[name] != value {
			n.log.Warn("the cluster keeps its own value of a setting, since this node's is not new; CONFIG SET changes it",
				"setting", name, "value", inForce[name], "configured", value)
		}
	}
}

// awaitSettings keeps a starting node's clients from running under settings that its
// configuration is about to change.
func (n *Node) awaitSettings() error {
	for began := time.Now(); ; {
		select {
		case <-n.settingsOffered:
			return nil
		default:
		}
		if _, err := n.reader.barrier(); err != nil {
			return err
		}
		select {
		case <-n.settingsOffered:
			return nil
		case <-time.After(n.timing.retry()):
		}
		if n.patience.exhausted(began, 0) {
			return ErrClusterDown
		}
	}
}

// memberName returns the name of a member, or "" if it is none.
func (n *Node) memberName(id string) string {
	if m := n.member.Load(); m != nil {
		seat, _ := m.roster().byID(raft.ServerID(id))
		return seat.name
	}
	return ""
}
