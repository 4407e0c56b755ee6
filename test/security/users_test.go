package security

import (
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func TestUsersHoldOnEveryNode(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3})
	leader, err := c.Leader(testbed.Context(t))
	check(t, err)
	here, there := c.Nodes(leader)[0], c.Nodes(leader)[1]
	admin := dial(t, here)
	admin.expect("ACL SETUSER app on >pw ~app:* %R~shared:* &news.* +@all -@admin", "+OK")
	admin.expect("MSET shared:a 1 other 2", "+OK")

	app := logIn(t, there, "app pw")
	app.expect("SET app:a 1", "+OK")
	app.expect("GET shared:a", `"1"`)
	app.expect("SET shared:a 2", "-NOPERM No permissions to access a key")
	app.expect("PUBLISH gossip x", "-NOPERM No permissions to access a channel")
	app.expect("EVAL return(redis.call('del','other')) 0", "-ERR ACL failure in script")
	app.expect("SORT app:list GET other*", "-ERR GET option of SORT denied")
	for _, command := range []string{"RAFT MEMBERS", "RAFT REMOVE n1", "CONFIG GET dir", "BACKUP", "SAVE", "BOOKMARK GET b", "ACL SETUSER app +@all"} {
		app.expect(command, "-NOPERM User app has no permissions to run")
	}

	// What was allowed when it was sent is judged again when it runs.
	blocked := logIn(t, there, "app pw")
	check(t, blocked.Send([]string{"BLPOP", "app:queue", "0"}))
	awaitBlocked(t, dial(t, there))
	app.expect("MULTI", "+OK")
	app.expect("INCR app:a", "+QUEUED")
	admin.expect("ACL SETUSER app resetkeys", "+OK")
	app.expect("EXEC", "*[-NOPERM ACLs rules changed")
	admin.expect("RPUSH app:queue job", ":1")
	blocked.receive("-NOPERM No permissions to access a key")
	admin.expect("MGET app:a other", `*["1" "2"]`)
	admin.expect("LLEN app:queue", ":1")

	kept, dropped := logIn(t, leader, "app pw"), logIn(t, there, "app pw")
	kept.expect("SUBSCRIBE news.home", `*["subscribe"`)
	dropped.expect("SUBSCRIBE news.world", `*["subscribe"`)
	admin.expect("ACL SETUSER app resetchannels &news.home", "+OK")
	dropped.expectClosed()
	admin.expect("PUBLISH news.home hello", ":1")
	kept.receive(`*["message" "news.home" "hello"]`)
	admin.expect("ACL DELUSER app", ":1")
	kept.expectClosed()
	app.expectClosed()
	admin.expect("RAFT VERIFY", "*")
}

func TestANodeThatMissedAChangeFailsClosed(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true})
	ctx := testbed.Context(t)
	leader, err := c.Leader(ctx)
	check(t, err)
	behind := c.Nodes(leader)[0]
	behind.Kill()
	admin := dial(t, leader)
	admin.expect("ACL SETUSER default >pw", "+OK")
	admin.expect("SET k v", "+OK")

	c.Network.Isolate(behind)
	behind.Flags = append(behind.Flags, "--request-timeout", "1s")
	check(t, behind.Start())
	check(t, behind.WaitInfo(ctx, "persistence", func(i testbed.Info) bool { return i.Int("loading") == 0 }))
	stranger := dial(t, behind)
	stranger.expect("READONLY", "+OK")
	stranger.expect("GET k", "-CLUSTERDOWN")
	stranger.expect("CONFIG SET maxclients 1", "-CLUSTERDOWN")

	c.Network.Heal()
	behind.Password = "pw"
	check(t, behind.WaitReady(ctx))
	stranger.expect("GET k", "-NOAUTH")
	stranger.expect("AUTH pw", "+OK")
	stranger.expect("GET k", `"v"`)
}

func TestSecretsStaySecretAndUsersLast(t *testing.T) {
	t.Parallel()
	c := testbed.NewForTest(t, testbed.Options{Nodes: 1, Flags: []string{
		"--loglevel", "debug", "--slowlog-log-slower-than", "0",
		"--requirepass-file", writeFile(t, filepath.Join(t.TempDir(), "password"), []byte("hush-node\n")),
		"--cluster-secret-file", writeFile(t, filepath.Join(t.TempDir(), "secret"), []byte("hush-cluster-0123456789abcdef\n")),
	}})
	n, ctx := c.Nodes()[0], testbed.Context(t)
	check(t, n.Start()) // before it has a Password, which would become a flag
	n.Password = "hush-node"
	check(t, n.WaitReady(ctx))
	dial(t, n).expect("GET k", "-NOAUTH")

	monitor, admin := logIn(t, n, "hush-node"), logIn(t, n, "hush-node")
	monitor.expect("MONITOR", "+OK")
	var shown strings.Builder
	for _, command := range []string{
		"ACL SETUSER app on >hush-app ~* +get", "ACL SETUSER app <hush-absent", "ACL SETUSER app ( >hush-selector )",
		"AUTH app hush-wrong", "HELLO 2 AUTH app hush-wrong",
		"MULTI", "SET k plain-value", "ACL SETUSER app >hush-queued", "CONFIG SET requirepass hush-node", "AUTH hush-node", "EXEC",
		"ACL LOG", "ACL LIST", "SLOWLOG GET 100", "INFO everything", "ECHO done",
	} {
		shown.WriteString(admin.do(command))
	}
	for line := ""; !strings.Contains(line, "done"); shown.WriteString(line) {
		reply, err := monitor.Receive()
		check(t, err)
		line = reply.Text
	}
	if text := shown.String(); strings.Contains(text, "hush") || !strings.Contains(text, "plain-value") {
		t.Errorf("replies and MONITOR should show values but no passwords:\n%s", text)
	}
	for _, setting := range []string{"dir", "dbfilename", "appenddirname", "appendfilename", "logfile", "requirepass-file"} {
		admin.expect("CONFIG SET "+setting+" elsewhere", "-ERR CONFIG SET failed (possibly related to argument '"+setting+"') - can't set immutable")
	}
	admin.expect("CONFIG GET cluster-secret", "*[]")
	admin.expect("SAVE", "+OK")
	rewrite(t, n)
	admin.expect("ACL SETUSER app +exists", "+OK")
	check(t, n.Stop(ctx))

	if leaks := filesHolding(t, n, "hush"); len(leaks) > 0 || len(filesHolding(t, n, "plain-value")) == 0 {
		t.Errorf("files should hold values but no secrets; those with secrets: %v", leaks)
	}
	check(t, filepath.Walk(n.Dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))

	check(t, c.Start(ctx))
	app := logIn(t, n, "app hush-queued")
	app.expect("GET k", `"plain-value"`)
	app.expect("EXISTS k", ":1")
	app.expect("DEL k", "-NOPERM")
}
