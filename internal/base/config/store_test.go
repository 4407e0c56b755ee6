package config

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func mustSet(t *testing.T, store *Store, pairs ...Pair) {
	t.Helper()
	if err := store.Set(pairs...); err != nil {
		t.Fatal(err)
	}
}

func TestSetThenGet(t *testing.T) {
	for _, tc := range []struct{ name, value, want string }{
		{"APPENDFSYNC", "Always", "always"},
		{"maxmemory", "1mb", "1048576"},
		{"request-timeout", "1500ms", "1.5s"},
		{"slowlog-log-slower-than", "-1", "-1"},
		{"save", "60  5", "60 5"},
		{"tls-protocols", "tlsv1.3 TLSv1.2", "TLSv1.2 TLSv1.3"},
		{"notify-keyspace-events", "EKg$lshzxetd", "AKE"},
		{"list-max-ziplist-size", "5", "5"},
		{"hash-max-listpack-value", "1kb", "1024"},
		{"client-output-buffer-limit", "pubsub 1k 2k 3", "normal 2147483648 0 0 slave 268435456 67108864 60 pubsub 1000 2000 3"},
	} {
		store := NewStore(Default())
		before := store.Current()
		mustSet(t, store, Pair{tc.name, tc.value})
		expect(t, tc.name, store.Get(tc.name), []Pair{{strings.ToLower(tc.name), tc.want}})
		expect(t, "the earlier snapshot", before, Default())
	}
}

func TestGetMatchesOldAndNewNames(t *testing.T) {
	store := NewStore(Default())
	mustSet(t, store, Pair{"zset-max-ziplist-entries", "7"})
	expect(t, "pairs", store.Get("ZSET-*-entries", "zset-max-listpack-entries", "nothing"),
		[]Pair{{"zset-max-listpack-entries", "7"}, {"zset-max-ziplist-entries", "7"}})
}

func TestFailedSetChangesNothing(t *testing.T) {
	const failed = "CONFIG SET failed (possibly related to argument "
	for bad, want := range map[Pair]string{
		{"nope", "1"}:                     "Unknown option or number of arguments for CONFIG SET - 'nope'",
		{"dir", "/tmp"}:                   failed + "'dir') - can't set immutable config",
		{"dbfilename", "x"}:               failed + "'dbfilename') - can't set immutable config",
		{"logfile", "x"}:                  failed + "'logfile') - can't set immutable config",
		{"requirepass-file", "x"}:         failed + "'requirepass-file') - can't set immutable config",
		{"MaxClients", "6"}:               failed + "'MaxClients') - duplicate parameter",
		{"appendonly", "maybe"}:           failed + "'appendonly') - argument must be 'yes' or 'no'",
		{"hz", "fast"}:                    failed + "'hz') - argument couldn't be parsed into an integer",
		{"notify-keyspace-events", "KqE"}: failed + "'notify-keyspace-events') - Invalid event class character. Use 'Ag$lshzxeKEtmdn'.",
	} {
		store := NewStore(Default())
		store.OnChange(func(*Config) { t.Errorf("%v: the listener was called", bad) })
		if err := store.Set(Pair{"maxclients", "5"}, bad); err == nil || err.Error() != want {
			t.Errorf("%v: error %v, want %s", bad, err, want)
		}
		expect(t, "settings", store.Current(), Default())
	}
}

func TestCheckSortsOutReplicatedSettings(t *testing.T) {
	store := NewStore(Default())
	var seen []int
	store.OnChange(func(c *Config) { seen = append(seen, c.MaxClients) })
	local, shared, err := store.Check(Pair{"MAXCLIENTS", "5"}, Pair{"proto-max-bulk-len", "2mb"})
	expect(t, "error", err, nil)
	expect(t, "shared", shared, []Pair{{"proto-max-bulk-len", "2097152"}})
	expect(t, "settings after Check", store.Current(), Default())
	mustSet(t, store, local...)
	expect(t, "changes seen", seen, []int{5})
}

func TestRewriteTouchesOnlyWhatChanged(t *testing.T) {
	path := confFile(t, "# Mine.\r\nmaxclients 1\r\ninclude more.conf\r\nTIMEOUT 1\r\ndaemonize yes\r\ntimeout 2\r\n# End.\r\n")
	writeFile(t, filepath.Join(filepath.Dir(path), "more.conf"), "maxclients 2\nsave 1 1\n")
	link := filepath.Join(filepath.Dir(path), "link.conf")
	if err := errors.Join(os.Symlink(path, link), os.Chmod(path, 0o640)); err != nil {
		t.Fatal(err)
	}
	store := mustLoad(t, link, "--cluster-secret", "hunter2")
	mustSet(t, store, Pair{"timeout", "3"}, Pair{"maxclients", "4"}, Pair{"save", "5 6"})
	for range 2 {
		expect(t, "error", store.Rewrite(), nil)
		content, _ := os.ReadFile(path)
		expect(t, "file", string(content),
			"# Mine.\r\ninclude more.conf\r\ndaemonize yes\r\ntimeout 3\r\n# End.\r\nmaxclients 4\r\nsave \"\"\r\nsave 5 6\r\n")
	}
	info, _ := os.Stat(path)
	expect(t, "mode", info.Mode().Perm(), 0o640)
	expect(t, "settings after a restart", mustLoad(t, link).Get("*"), store.Get("*"))
	expect(t, "error without a file", mustLoad(t).Rewrite(), ErrNoFile)
}

func TestEveryLiveSettingSurvivesARewrite(t *testing.T) {
	path := confFile(t, "")
	store := mustLoad(t, path)
	for name, row := range store.Current().table() {
		if row.is(live) {
			mustSet(t, store, store.Get(name)...)
		}
	}
	expect(t, "error", store.Rewrite(), nil)
	expect(t, "settings after a restart", mustLoad(t, path).Current(), store.Current())
}

func TestQuotedWordsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		word := string(rapid.SliceOf(rapid.Byte()).Draw(t, "word"))
		lines, _ := splitLines("requirepass " + quote(word))
		d, err := parseLine(lines[0])
		if err != nil || len(lines) != 1 || len(d.words) != 1 || d.words[0] != word {
			t.Fatalf("%s reads back as %q, %v", quote(word), d.words, err)
		}
	})
}
