package config

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o640); err != nil {
		t.Fatal(err)
	}
	return path
}

func confFile(t *testing.T, content string) string {
	t.Helper()
	return writeFile(t, filepath.Join(t.TempDir(), "redis.conf"), content)
}

func mustLoad(t *testing.T, args ...string) *Store {
	t.Helper()
	store, _, err := Load(args, nil)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %#v, want %#v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	store := mustLoad(t)
	c := store.Current()
	hostname, _ := os.Hostname()
	dir, _ := filepath.Abs("data")
	expect(t, "ports", []int{c.Port, c.PeerPort, c.HTTPPort}, []int{6379, 16379, 0})
	expect(t, "names", []string{c.NodeName, c.PeerBind, c.Dir}, []string{hostname + ":6379", "127.0.0.1", dir})
	expect(t, "appendonly", c.AppendOnly, true)
	expect(t, "save", c.Save, nil)
	expect(t, "replicated settings to propose", store.Configured(), nil)
}

func TestRedisConfHoweverItWasSaved(t *testing.T) {
	data, err := os.ReadFile("testdata/redis.conf")
	if err != nil {
		t.Fatal(err)
	}
	plain := string(data)
	inUTF16 := func(order binary.ByteOrder) string {
		encoded, _ := binary.Append(nil, order, utf16.Encode([]rune(byteOrderMark+plain)))
		return string(encoded)
	}
	for name, content := range map[string]string{
		"plain":           plain,
		"CRLF":            strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(plain, "\n", "\r"),
		"byte-order mark": byteOrderMark + plain,
		"UTF-16LE":        inUTF16(binary.LittleEndian),
		"UTF-16BE":        inUTF16(binary.BigEndian),
		"no last newline": strings.TrimSpace(plain),
	} {
		t.Run(name, func(t *testing.T) {
			store, warnings, err := Load([]string{confFile(t, content)}, nil)
			if err != nil {
				t.Fatal(err)
			}
			c := store.Current()
			expect(t, "bind", c.Bind, []BindAddress{{"127.0.0.1", false}, {"::1", true}})
			expect(t, "ports", []int{c.Port, c.PeerPort}, []int{7000, 17000})
			expect(t, "timeout", c.Timeout, 30*time.Second)
			expect(t, "requirepass", string(c.RequirePass), `pass word! "café"`)
			expect(t, "dir", c.Dir, "/var/lib/my redis")
			expect(t, "save", c.Save, []SavePoint{{900 * time.Second, 1}, {300 * time.Second, 10}})
			expect(t, "sizes", []int64{c.AutoAOFRewriteMinSize, c.MaxMemory}, []int64{1 << 30, 2e9})
			expect(t, "output limits", c.OutputLimits, OutputLimits{
				Replica: OutputLimit{512 * mib, 64 * mib, time.Minute},
				PubSub:  OutputLimit{32 * mib, 8 * mib, time.Minute},
			})
			expect(t, "replicated", store.Configured(), []Pair{{"databases", "16"}, {"maxmemory-policy", "noeviction"}, {"notify-keyspace-events", "gxE"}})
			expect(t, "warnings", warnings, []string{"these Redis settings have no effect on Holdfast: tcp-backlog, daemonize, " +
				"pidfile, proc-title-template, hash-max-ziplist-entries, slave-serve-stale-data, oom-score-adj-values, cluster-enabled"})
		})
	}
}

func TestLegacyCodePageIsKeptWithAWarning(t *testing.T) {
	store, warnings, err := Load([]string{confFile(t, "# caf\xe9\nrequirepass caf\xe9\n")}, nil)
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "redis.conf:2: the line is not UTF-8") {
		t.Fatalf("error %v, warnings %q", err, warnings)
	}
	expect(t, "requirepass", string(store.Current().RequirePass), "caf\xe9")
}

func TestDebiansStockFile(t *testing.T) {
	const path = "/etc/redis/redis.conf"
	if _, err := os.ReadFile(path); err != nil {
		t.Skip(err)
	}
	_, warnings, err := Load([]string{path}, nil)
	if err != nil || len(warnings) != 1 {
		t.Fatalf("error %v, warnings %q; want one warning", err, warnings)
	}
}

func TestLaterSourcesWin(t *testing.T) {
	path := confFile(t, "port 1001\nmaxclients 1\ntimeout 1\nsave 1 1\njoin a:1\njoin b:2, c:3\n")
	store, warnings, err := Load(
		[]string{path, "--PORT=1003", "--save", "3", "3", "--save 4 4", "--bind", "127.0.0.2", "-::1", "--requirepass=--a b"},
		[]string{
			"HOLDFAST_PORT=1002", "HOLDFAST_MAXCLIENTS=2", "HOLDFAST_SAVE=2 2", "HOLDFAST_MAX_CLIENTS=9", "HOME=/",
			// What Kubernetes sets for Services named holdfast and holdfast-http.
			"HOLDFAST_HTTP_PORT=tcp://10.0.0.1:80", "HOLDFAST_SERVICE_HOST=10.0.0.1", "HOLDFAST_PORT_6379_TCP_PROTO=tcp",
		})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "settings", store.Get("port", "maxclients", "timeout", "save", "bind", "join", "requirepass"), []Pair{
		{"bind", "127.0.0.2 -::1"}, {"join", "a:1,b:2,c:3"}, {"maxclients", "2"}, {"port", "1003"},
		{"requirepass", "--a b"}, {"save", "3 3 4 4"}, {"timeout", "1"},
	})
	expect(t, "warnings", warnings, []string{"HOLDFAST_MAX_CLIENTS is not a setting and was ignored; did you mean 'maxclients'?"})
}

func TestInclude(t *testing.T) {
	main := confFile(t, "port 1\nsave 9 9\ninclude part-*.conf\ninclude none-*.conf\nmaxclients 3\n")
	folder := filepath.Dir(main)
	writeFile(t, folder+"/part-1.conf", "port 2\ntimeout 1\nmaxclients 2\n")
	writeFile(t, folder+"/part-2.conf", "timeout 2\nsave \"\"\n")
	expect(t, "settings", mustLoad(t, main).Get("port", "timeout", "maxclients", "save"),
		[]Pair{{"maxclients", "3"}, {"port", "2"}, {"save", ""}, {"timeout", "2"}})

	writeFile(t, folder+"/part-3.conf", "\nbogus 1\n")
	if _, _, err := Load([]string{main}, nil); err == nil || !strings.Contains(err.Error(), "part-3.conf:2: unknown setting") {
		t.Errorf("error in an included file: %v", err)
	}
}

func TestBadFiles(t *testing.T) {
	for line, want := range map[string]string{
		"apendonly yes":                   "redis.conf:2: unknown setting 'apendonly'; did you mean 'appendonly'?",
		"rename-command FLUSHALL hunter2": "redis.conf:2: rename-command is not supported",
		"loadmodule /x.so":                "redis.conf:2: loadmodule is not supported",
		"user bob on >hunter2":            "redis.conf:2: user is not supported",
		"SLAVEOF host 6379":               "redis.conf:2: slaveof is not supported",
		"cluster-enabled Yes":             "redis.conf:2: cluster-enabled is not supported",
		"databases 257":                   "redis.conf:2: databases: argument must be between 1 and 256",
		"maxmemory-policy lru":            "redis.conf:2: maxmemory-policy: argument(s) must be one of the following: noeviction, allkeys-lru",
		"appendfilename other.aof":        "redis.conf:2: appendfilename: argument must be 'appendonly.aof'",
		"dbfilename ../dump.rdb":          "must be a file name",
		"port 65536":                      "between 0 and 65535",
		"port 6379 # the default":         "a comment must be on a line of its own",
		"port":                            "a value is needed",
		"maxmemory 1.5gb":                 "must be a memory value",
		"maxmemory 9007199254740992kb":    "must be a memory value",
		"request-timeout 5":               "with a unit",
		"election-timeout 1ms":            "at least 20ms",
		"save 900":                        "Invalid save parameters",
		"join node1":                      "address 1 must be a host and its peer port",
		"advertise-host node1:16379":      "without a port",
		"tls-protocols TLSv1":             "TLSv1.2, TLSv1.3",
		"requirepass \"hunter2":           "redis.conf:2: unbalanced quotes",
		"requirepass hunter2 hunter2":     "put quotes around",
		"requirepass=hunter2":             "unexpected '=' after 'requirepass'",
		"requirepass\u00a0hunter2":        `unexpected '\u00a0' after 'requirepass'`,
		"cluster-secret-file hunter2":     "cannot read the file: no such file",
		"requirepass-file /dev/null":      "the file is empty",
		"include missing.conf":            "redis.conf:2: cannot read missing.conf",
		"include redis.conf":              "does a file include itself?",
		"include /dev/zero":               "larger than 4 MiB",
		"port\x001":                       "NUL bytes",
		"port 0":                          "no client could connect",
		"port 60000":                      "set peer-port",
		"http-port 16379":                 "peer-port and http-port are the same port",
		"bind *\njoin a:1":                "cluster-secret or cluster-secret-file is required",
		"bootstrap-expect 3":              "needs join",
		"non-voter yes":                   "needs join",
		"sentinel-port 6379":              "port and sentinel-port are the same port",
		"sentinel-announce-host 0.0.0.0":  "an address that clients can dial",
		`sentinel-master-name ""`:         "must not be empty",
		"tls-port 6380":                   "needs tls-cert-file",
		"node-name " + strings.Repeat("n", maxLabelBytes+1): "at most 128 bytes",
	} {
		_, _, err := Load([]string{confFile(t, "# first line\n"+line+"\n")}, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: error %v, want %q and no password", line, err, want)
		}
	}
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"missing.conf":           "cannot read missing.conf: no such file",
		"-p 6379":                "expected at most one file",
		"--prot 6379":            "command line: unknown setting 'prot'; did you mean 'port'?",
		"--http-pprof --port 1":  "http-pprof: a value is needed",
		"--port 6379 redis.conf": "port: one value is expected",
	} {
		if _, _, err := Load(strings.Fields(args), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %q", args, err, want)
		}
	}
}

func TestPeerBind(t *testing.T) {
	for args, want := range map[string]string{
		"--bind 127.0.0.7":                              "127.0.0.7",
		"--bind 127.0.0.7 --join 127.0.0.8:1":           "127.0.0.7",
		"--bind *":                                      "127.0.0.1",
		"--bind 127.0.0.1 192.0.2.1":                    "127.0.0.1",
		"--bind * --cluster-secret s":                   "0.0.0.0",
		"--bind 127.0.0.1 192.0.2.1 --cluster-secret s": "192.0.2.1",
		"--peer-bind 192.0.2.1 --cluster-secret s":      "192.0.2.1",
	} {
		expect(t, args, mustLoad(t, strings.Fields(args)...).Current().PeerBind, want)
	}
}

func TestSecretsComeFromFilesAndStayHidden(t *testing.T) {
	secret := confFile(t, "hunter2\r\n")
	store := mustLoad(t, "--requirepass", "earlier", "--requirepass-file", secret, "--cluster-secret-file", secret)
	c := store.Current()
	expect(t, "secrets", []string{string(c.RequirePass), string(c.ClusterSecret)}, []string{"hunter2", "hunter2"})

	var shown strings.Builder
	fmt.Fprintf(&shown, "%v %+v %#v %q", c, c, c, c.ClusterSecret)
	slog.New(slog.NewTextHandler(&shown, nil)).Info("start", "secret", c.ClusterSecret, "config", c)
	if err := json.NewEncoder(&shown).Encode(c); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(shown.String(), "hunter2") {
		t.Errorf("a secret shows in %s", &shown)
	}
	if slices.ContainsFunc(store.Get("*", "cluster-secret"), func(p Pair) bool { return p.Name == "cluster-secret" }) {
		t.Error("Get returns cluster-secret")
	}
}
