package config

import (
	"io/fs"
	"log/slog"
	"time"
)

// Config is a snapshot of every setting. It must not be modified once a Store
// has handed it out. Sizes are in bytes. The table documents each field.
type Config struct {
	// Clients.
	Port                   int
	Bind                   []BindAddress
	ProtectedMode          bool
	RequirePass            Secret
	RequirePassFile        string
	UnixSocket             string
	UnixSocketPerm         fs.FileMode
	MaxClients             int
	Timeout                time.Duration
	TCPKeepAlive           time.Duration
	ClientQueryBufferLimit int64
	OutputLimits           OutputLimits
	TrackingTableMaxKeys   int
	EnableDebugCommand     string // "no", "yes" or "local"

	// TLS for clients.
	TLSPort        int
	TLSCertFile    string
	TLSKeyFile     string
	TLSCACertFile  string
	TLSCACertDir   string
	TLSAuthClients string // "yes", "no" or "optional"
	TLSMinVersion  uint16 // crypto/tls version numbers; 0 leaves the choice to it
	TLSMaxVersion  uint16

	// Sentinel.
	SentinelPort               int
	SentinelMasterName         string
	SentinelAnnounceHost       string
	SentinelAnnounceClientPort int
	SentinelAnnouncePort       int
	SentinelAuth               bool
	SentinelTLS                bool // see SentinelUsesTLS

	// Cluster.
	NodeName          string
	PeerBind          string
	PeerPort          int
	AdvertiseHost     string
	Join              []string // host:port
	BootstrapExpect   int
	NonVoter          bool
	ClusterSecret     Secret
	ClusterSecretFile string
	RequestTimeout    time.Duration
	ElectionTimeout   time.Duration
	VerifyInterval    time.Duration
	AutoUpgrade       bool

	// Storage.
	Dir                      string // absolute
	RaftLogStore             string // "wal" or "boltdb"
	RaftLogMaxSize           int64
	RaftLogKeepSize          int64
	MinFreeDisk              int64
	AppendOnly               bool
	AppendFsync              string // "always", "everysec" or "no"
	AutoAOFRewritePercentage int
	AutoAOFRewriteMinSize    int64
	AOFUseRDBPreamble        bool
	Save                     []SavePoint
	DBFilename               string

	// Data.
	Databases            int
	MemoryLimit          int64
	MaxMemory            int64
	MaxMemoryPolicy      string
	MaxMemorySamples     int
	LFULogFactor         int
	LFUDecayMinutes      int
	StreamNodeMaxEntries int
	ProtoMaxBulkLen      int64
	NotifyKeyspaceEvents string
	BusyReplyThreshold   time.Duration
	ScriptTimeLimit      time.Duration
	ScriptMaxSteps       int
	ScriptMaxMemory      int64
	ReplBacklogSize      int64
	ReplPingPeriod       time.Duration
	ReplTimeout          time.Duration

	// Monitoring.
	HTTPPort             int
	HTTPPprof            bool
	LogLevel             string // Redis's name; see SlogLevel
	LogFormat            string // "text" or "json"
	LogFile              string
	SlowlogLogSlowerThan time.Duration // negative: off
	SlowlogMaxLen        int
	ACLLogMaxLen         int
	LatencyThreshold     time.Duration
	LatencyTracking      bool
	LatencyPercentiles   []float64

	// remembered holds the values of settings that have no effect.
	remembered map[string]string
}

// BindAddress is one address to listen on.
type BindAddress struct {
	Host     string // an IP address or a name; "*" and "::*" are already translated
	Optional bool   // the node starts even if this host lacks the address
}

// SavePoint asks for an RDB file once After has passed and at least Changes
// writes have been made.
type SavePoint struct {
	After   time.Duration
	Changes int64
}

// OutputLimits bounds the unsent replies of each class of client.
type OutputLimits struct {
	Normal, Replica, PubSub OutputLimit
}

// OutputLimit closes a client whose unsent replies exceed Hard bytes, or stay
// above Soft bytes for SoftFor. A size of zero is no limit.
type OutputLimit struct {
	Hard, Soft int64
	SoftFor    time.Duration
}

// Secret is a string that hides itself from fmt, log/slog and encoding/json.
// Convert it to string to use it.
type Secret string

const redacted = "(redacted)"

// String implements fmt.Stringer.
func (Secret) String() string { return redacted }

// GoString implements fmt.GoStringer.
func (Secret) GoString() string { return redacted }

// MarshalText implements encoding.TextMarshaler.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// SlogLevel translates LogLevel.
func (c *Config) SlogLevel() slog.Level {
	switch c.LogLevel {
	case "debug", "verbose":
		return slog.LevelDebug
	case "warning":
		return slog.LevelWarn
	case "nothing":
		return slog.LevelError + 1
	default:
		return slog.LevelInfo
	}
}

const noEviction = "noeviction"

// Evicts reports whether maxmemory-policy lets keys be evicted.
func (c *Config) Evicts() bool { return c.MaxMemoryPolicy != noEviction }

// SentinelUsesTLS reports whether the Sentinel port speaks TLS, and sends its clients to TLSPort.
func (c *Config) SentinelUsesTLS() bool { return c.SentinelTLS && c.TLSPort != 0 }
