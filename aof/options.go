package aof

import (
	"log/slog"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Options are what Open and Create need.
type Options struct {
	// FS is the operating system's if nil.
	FS vfs.FS
	// Dir is the appendonlydir. It is made if it is missing.
	Dir      string
	Logger   *slog.Logger
	Settings Settings
	// ObserveFsync, if set, is told how long each fsync of an incr file took. It
	// may be called from any goroutine.
	ObserveFsync func(time.Duration)
}

func (o Options) withDefaults() Options {
	if o.FS == nil {
		o.FS = vfs.OS{}
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.ObserveFsync == nil {
		o.ObserveFsync = func(time.Duration) {}
	}
	return o
}

// Settings are the options that can change while the Log is open.
type Settings struct {
	// AppendOnly is appendonly: whether incr files are written.
	AppendOnly bool
	// Fsync is appendfsync. The zero value is FsyncEverySec.
	Fsync FsyncPolicy
	// RDBBase is aof-use-rdb-preamble: whether a rewrite writes its base as an RDB file.
	RDBBase bool
	// RewritePercentage is auto-aof-rewrite-percentage. Zero turns the trigger off.
	RewritePercentage int
	// RewriteMinSize is auto-aof-rewrite-min-size, in bytes.
	RewriteMinSize int64
}

// FsyncPolicy says when incr files are synced. It decides how much is applied again
// from the Raft log after a power loss, never how much is lost.
type FsyncPolicy string

// The values of appendfsync.
const (
	FsyncAlways   FsyncPolicy = "always"
	FsyncEverySec FsyncPolicy = "everysec"
	FsyncNo       FsyncPolicy = "no"
)
