package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Load reads "[redis.conf] [--name value ...]" and the HOLDFAST_<NAME> entries
// of environ. Flags override variables, which override the file. The warnings
// are for the log.
func Load(args, environ []string) (store *Store, warnings []string, err error) {
	path, flags, err := splitArguments(args)
	if err != nil {
		return nil, nil, err
	}
	if flags, err = expandIncludes(flags, ".", 0); err != nil {
		return nil, nil, err
	}
	var file []directive
	if path != "" {
		if file, err = readFile(path, 0); err != nil {
			return nil, nil, err
		}
		if path, err = filepath.Abs(path); err != nil {
			return nil, nil, err
		}
	}

	c := Default()
	l := loader{settings: c.table(), given: map[string]bool{}}
	variables, warnings := readEnvironment(environ, l.settings)
	for _, source := range [][]directive{file, variables, flags} {
		if err := l.applyAll(source); err != nil {
			return nil, nil, err
		}
	}
	if i := slices.IndexFunc(file, func(d directive) bool { return d.legacy }); i >= 0 {
		warnings = append(warnings, file[i].where+": the line is not UTF-8, so its value may not be what your editor shows")
	}
	if len(l.ignored) > 0 {
		warnings = append(warnings, "these Redis settings have no effect on Holdfast: "+strings.Join(l.ignored, ", "))
	}
	if err := c.derive(); err != nil {
		return nil, nil, err
	}
	if err := c.check(); err != nil {
		return nil, nil, err
	}

	store = NewStore(c)
	store.path = path
	store.configured = l.replicatedPairs()
	return store, warnings, nil
}

// A loader applies directives to the Config that its table is bound to.
type loader struct {
	settings table
	given    map[string]bool
	ignored  []string
}

// applyAll applies one source. A cumulative setting adds up within a source,
// and starts afresh in the next.
func (l *loader) applyAll(source []directive) error {
	soFar := map[string]string{}
	for _, d := range source {
		if err := l.apply(d, soFar); err != nil {
			return fmt.Errorf("%s: %w", d.where, err)
		}
	}
	return nil
}

func (l *loader) apply(d directive, soFar map[string]string) error {
	text := strings.Join(d.words, " ")
	if r := findRefusal(d.name, text); r != nil {
		return fmt.Errorf("%s is not supported: %s", d.name, r.advice)
	}
	s, known := l.settings[d.name]
	if !known && !isIgnored(d.name) {
		return l.unknown(d.name)
	}
	if (!known || s.is(inert)) && !slices.Contains(l.ignored, d.name) {
		l.ignored = append(l.ignored, d.name)
	}
	if !known {
		return nil
	}

	if err := s.checkWords(d.words); err != nil {
		return fmt.Errorf("%s: %w", d.name, err)
	}
	if s.is(cumulative) {
		if text != "" {
			text = soFar[s.name] + " " + text
		}
		soFar[s.name] = text
	}
	if err := s.value.set(text); err != nil {
		return fmt.Errorf("%s: %w", d.name, err)
	}
	l.given[s.name] = true
	return nil
}

func (s setting) checkWords(words []string) error {
	isComment := func(word string) bool { return strings.HasPrefix(word, "#") }
	switch {
	case len(words) == 0 && s.name != "save": // Redis takes a bare --save as none
		return errors.New("a value is needed")
	case len(words) > 1 && slices.ContainsFunc(words[1:], isComment):
		return errors.New("a comment must be on a line of its own")
	case len(words) > 1 && !s.value.list:
		return errors.New("one value is expected; put quotes around a value with spaces")
	}
	return nil
}

// unknown repeats only as much of the name as looks like one, which keeps the
// password of "requirepass=secret" out of the message.
func (l *loader) unknown(name string) error {
	rest := strings.TrimLeft(name, "abcdefghijklmnopqrstuvwxyz0123456789-_")
	if rest == "" {
		return fmt.Errorf("unknown setting '%s'%s", name, l.settings.suggest(name))
	}
	stray := []rune(rest)[0]
	return fmt.Errorf("unexpected %+q after '%s'; write a setting as its name, a space and its value", stray, strings.TrimSuffix(name, rest))
}

func findRefusal(name, text string) *refusal {
	for _, r := range refusals() {
		if r.name == name && (r.when == "" || strings.EqualFold(r.when, text)) {
			return &r
		}
	}
	return nil
}

func (l *loader) replicatedPairs() []Pair {
	var pairs []Pair
	for name := range l.given {
		if s := l.settings[name]; s.is(replicated) {
			pairs = append(pairs, Pair{name, s.value.get()})
		}
	}
	sortPairs(pairs)
	return pairs
}

// peerPortOffset is the distance at which Redis Cluster keeps its bus, too.
const peerPortOffset = 10000

// derive fills in the defaults that depend on other settings.
func (c *Config) derive() error {
	port := cmp.Or(c.Port, c.TLSPort)
	if port == 0 {
		return errors.New("port and tls-port are both 0, so no client could connect")
	}
	if c.PeerPort == 0 {
		if c.PeerPort = port + peerPortOffset; c.PeerPort > maxPort {
			return fmt.Errorf("port + %d is not a valid port; set peer-port", peerPortOffset)
		}
	}
	if c.NodeName == "" {
		hostname, err := os.Hostname()
		if err != nil {
			return fmt.Errorf("cannot get the host's name; set node-name: %w", err)
		}
		c.NodeName = hostname + ":" + strconv.Itoa(port)
	}
	if c.PeerBind == "" {
		c.PeerBind = c.defaultPeerBind()
	}
	return nil
}

func (c *Config) defaultPeerBind() string {
	exposed := slices.IndexFunc(c.Bind, func(a BindAddress) bool { return !a.Optional && !isLoopback(a.Host) })
	alone := c.ClusterSecret == "" && len(c.Join) == 0 && c.AdvertiseHost == ""
	switch {
	case alone && !isLoopback(c.Bind[0].Host):
		return "127.0.0.1"
	case !alone && exposed >= 0:
		return c.Bind[exposed].Host
	default:
		return c.Bind[0].Host
	}
}

// check finds settings that are valid one by one but not together.
func (c *Config) check() error {
	switch {
	case !isLoopback(c.PeerBind) && c.ClusterSecret == "":
		return errors.New("the peer port is not on loopback, so cluster-secret or cluster-secret-file is required; " +
			"give every node the same one, such as the output of 'openssl rand -hex 32'")
	case c.BootstrapExpect > 1 && len(c.Join) == 0:
		return errors.New("bootstrap-expect needs join, to find the other nodes")
	case c.NonVoter && len(c.Join) == 0:
		return errors.New("non-voter needs join, since a cluster of one must vote")
	case c.MemoryLimit != 0 && c.MemoryLimit < 64*mib:
		return errors.New("memory-limit must be at least 64mb, or 0 to find the limit")
	case c.SentinelPort != 0 && c.Port == 0 && !c.SentinelTLS:
		return errors.New("with sentinel-tls no, Sentinel clients are sent to port, which is 0")
	case c.SentinelMasterName == "":
		return errors.New("sentinel-master-name must not be empty")
	case net.ParseIP(c.SentinelAnnounceHost).IsUnspecified():
		return errors.New("sentinel-announce-host must be an address that clients can dial")
	}
	names := []string{"port", "tls-port", "peer-port", "http-port", "sentinel-port"}
	ports := []int{c.Port, c.TLSPort, c.PeerPort, c.HTTPPort, c.SentinelPort}
	for i, port := range ports {
		if first := slices.Index(ports, port); port != 0 && first < i {
			return fmt.Errorf("%s and %s are the same port", names[first], names[i])
		}
	}
	return c.checkTLS()
}

func (c *Config) checkTLS() error {
	switch {
	case c.TLSPort != 0 && (c.TLSCertFile == "" || c.TLSKeyFile == ""):
		return errors.New("tls-port needs tls-cert-file and tls-key-file")
	case c.TLSPort != 0 && c.TLSAuthClients != "no" && c.TLSCACertFile == "" && c.TLSCACertDir == "":
		return errors.New("tls-auth-clients needs tls-ca-cert-file or tls-ca-cert-dir; set it to no to accept clients without certificates")
	}
	return nil
}
