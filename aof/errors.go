package aof

import (
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// Why a rewrite or an install did not start or finish. The files are as they were.
var (
	ErrRewriteInProgress = errors.New("a rewrite is already in progress")
	ErrOvertaken         = errors.New("a snapshot from the leader overtook the rewrite")
	ErrNotLoaded         = errors.New("the AOF has not been loaded yet")
	ErrNoCluster         = errors.New("the node does not belong to a cluster yet")
	ErrClosed            = errors.New("the AOF is closed")
)

// DamageError reports a file that is missing or stops being valid.
type DamageError struct {
	Path string
	// Offset is where the first bad record starts. An RDB file has one checksum, so
	// there it is where reading failed, or 0 if only the checksum did.
	Offset int64
	Reason string
	// Remedy is the way out, when the damage keeps a node from starting.
	Remedy string
}

const remedyLostBase = "If the cluster has a healthy majority without this node, move this node's data directory " +
	"aside and start it again: it will copy the data from the leader. Otherwise run `holdfast restore` with a backup"

func (e *DamageError) Error() string {
	text := fmt.Sprintf("%s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
	if e.Remedy != "" {
		text += ". " + e.Remedy
	}
	return text
}

// VersionError reports a file that a later release of Holdfast wrote.
type VersionError struct {
	Path    string
	Version int64
}

func (e *VersionError) Error() string {
	return fmt.Sprintf("%s has format version %d, and this release reads only up to %d: run a newer Holdfast",
		e.Path, e.Version, format.Version)
}

// ClusterError reports a file that belongs to another cluster.
type ClusterError struct {
	Path        string
	Found, Want string
}

func (e *ClusterError) Error() string {
	return fmt.Sprintf("%s belongs to cluster %s, not to %s: put back this node's own files, "+
		"or make a new cluster from these with `holdfast restore`", e.Path, e.Found, e.Want)
}

// RedisFilesError reports a directory whose AOF was written by Redis.
type RedisFilesError struct {
	// Path is the directory, which Replay can read.
	Path string
}

func (e *RedisFilesError) Error() string {
	return fmt.Sprintf("%s holds Redis's files, not Holdfast's: move it away, start the node, "+
		"and load it with `holdfast import`", e.Path)
}

// inFile gives an error of package format the path that it is about.
func inFile(path string, err error) error {
	if damage, ok := errors.AsType[*format.Damage](err); ok {
		return &DamageError{Path: path, Offset: damage.Offset, Reason: damage.Reason}
	}
	if newer, ok := errors.AsType[*format.NewerVersion](err); ok {
		return &VersionError{Path: path, Version: newer.Version}
	}
	_, unsupported := errors.AsType[*rdb.UnsupportedError](err)
	if _, newer := errors.AsType[*rdb.VersionError](err); newer || unsupported {
		return fmt.Errorf("%s: %w", path, err)
	}
	return err
}

// withRemedy adds the way out to damage that a node cannot mend.
func withRemedy(err error) error {
	if damage, ok := errors.AsType[*DamageError](err); ok {
		damage.Remedy = remedyLostBase
	}
	return err
}
