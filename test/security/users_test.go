package security

import (
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestUsersHoldOnEveryNode(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, c)
	here, there := followers[0], followers[1]
	admin := e2e.Dial(t, here)
	admin.Expect("ACL SETUSER app on >pw ~app:* %R~shared:* &news.* +@all -@admin", "+OK")
	admin.Expect("MSET shared:a 1 other 2", "+OK")

	app := logIn(t, there, "app pw")
	app.Expect("SET app:a 1", "+OK")
	app.Expect("GET shared:a", `"1"`)
	app.ExpectPrefix("SET shared:a 2", "-NOPERM No permissions to access a key")
	app.ExpectPrefix("PUBLISH gossip x", "-NOPERM No permissions to access a channel")
	app.ExpectPrefix("EVAL return(redis.call('del','other')) 0", "-ERR ACL failure in script")
	app.ExpectPrefix("SORT app:list GET other*", "-ERR GET option of SORT denied")
	for _, command := range []string{"RAFT MEMBERS", "RAFT REMOVE n1", "CONFIG GET dir", "BACKUP", "SAVE", "BOOKMARK GET b", "ACL SETUSER app +@all"} {
		app.ExpectPrefix(command, "-NOPERM User app has no permissions to run")
	}

	// What was allowed when it was sent is judged again when it runs.
	blocked := logIn(t, there, "app pw")
	e2e.Check(t, blocked.Send([]string{"BLPOP", "app:queue", "0"}))
	e2e.AwaitField(t, there, "blocked_clients", "1")
	app.Expect("MULTI", "+OK")
	app.Expect("INCR app:a", "+QUEUED")
	admin.Expect("ACL SETUSER app resetkeys", "+OK")
	app.ExpectPrefix("EXEC", "*[-NOPERM ACLs rules changed")
	admin.Expect("RPUSH app:queue job", ":1")
	blocked.ExpectNext("-NOPERM No permissions to access a key")
	admin.Expect("MGET app:a other", `*["1" "2"]`)
	admin.Expect("LLEN app:queue", ":1")

	kept, dropped := logIn(t, leader, "app pw"), logIn(t, there, "app pw")
	kept.ExpectPrefix("SUBSCRIBE news.home", `*["subscribe"`)
	dropped.ExpectPrefix("SUBSCRIBE news.world", `*["subscribe"`)
	admin.Expect("ACL SETUSER app resetchannels &news.home", "+OK")
	dropped.ExpectClosed()
	admin.Expect("PUBLISH news.home hello", ":1")
	kept.ExpectNext(`*["message" "news.home" "hello"]`)
	admin.Expect("ACL DELUSER app", ":1")
	kept.ExpectClosed()
	app.ExpectClosed()
	admin.ExpectPrefix("RAFT VERIFY", "*")
}

func TestANodeThatMissedAChangeFailsClosed(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, followers := e2e.Roles(t, c)
	behind := followers[0]
	behind.Kill()
	admin := e2e.Dial(t, leader)
	admin.Expect("ACL SETUSER default >pw", "+OK")
	admin.Expect("SET k v", "+OK")

	c.Network.Isolate(behind)
	behind.Flags = append(behind.Flags, "--request-timeout", "1s")
	e2e.Check(t, behind.Start())
	e2e.AwaitField(t, behind, "loading", "0")
	stranger := e2e.Dial(t, behind)
	stranger.Expect("READONLY", "+OK")
	stranger.ExpectPrefix("GET k", "-CLUSTERDOWN")
	stranger.ExpectPrefix("CONFIG SET maxclients 1", "-CLUSTERDOWN")

	c.Network.Heal()
	behind.Password = "pw"
	e2e.AwaitReply(t, behind, "CONFIG SET request-timeout "+testbed.Patience.String(), "+OK")
	stranger.ExpectPrefix("GET k", "-NOAUTH")
	stranger.Expect("AUTH pw", "+OK")
	stranger.Expect("GET k", `"v"`)
}

func TestSecretsStaySecretAndUsersLast(t *testing.T) {
	t.Parallel()
	c := e2e.Prepare(t, testbed.Options{Nodes: 1, Flags: []string{
		"--loglevel", "debug", "--slowlog-log-slower-than", "0",
		"--requirepass-file", writeFile(t, filepath.Join(t.TempDir(), "password"), []byte("hush-node\n")),
		"--cluster-secret-file", writeFile(t, filepath.Join(t.TempDir(), "secret"), []byte("hush-cluster-0123456789abcdef\n")),
	}})
	n, ctx := c.Nodes()[0], testbed.Context(t)
	e2e.Check(t, n.Start()) // before it has a Password, which would become a flag
	n.Password = "hush-node"
	e2e.Check(t, n.WaitReady(ctx))
	e2e.Dial(t, n).ExpectPrefix("GET k", "-NOAUTH")

	monitor, admin := logIn(t, n, "hush-node"), logIn(t, n, "hush-node")
	monitor.Expect("MONITOR", "+OK")
	var shown strings.Builder
	for _, command := range []string{
		"ACL SETUSER app on >hush-app ~* +get", "ACL SETUSER app <hush-absent", "ACL SETUSER app ( >hush-selector )",
		"AUTH app hush-wrong", "HELLO 2 AUTH app hush-wrong",
		"MULTI", "SET k plain-value", "ACL SETUSER app >hush-queued", "CONFIG SET requirepass hush-node", "AUTH hush-node", "EXEC",
		"ACL LOG", "ACL LIST", "SLOWLOG GET 100", "INFO everything", "ECHO done",
	} {
		shown.WriteString(admin.Call(command).String())
	}
	for line := ""; !strings.Contains(line, "done"); shown.WriteString(line) {
		reply, err := monitor.Receive()
		e2e.Check(t, err)
		line = reply.Text
	}
	if text := shown.String(); strings.Contains(text, "hush") || !strings.Contains(text, "plain-value") {
		t.Errorf("replies and MONITOR should show values but no passwords:\n%s", text)
	}
	for _, setting := range []string{"dir", "dbfilename", "appenddirname", "appendfilename", "logfile", "requirepass-file"} {
		admin.ExpectPrefix("CONFIG SET "+setting+" elsewhere", "-ERR CONFIG SET failed (possibly related to argument '"+setting+"') - can't set immutable")
	}
	admin.Expect("CONFIG GET cluster-secret", "*[]")
	admin.Expect("SAVE", "+OK")
	e2e.Rewrite(t, n)
	admin.Expect("ACL SETUSER app +exists", "+OK")
	e2e.Check(t, n.Stop(ctx))

	if leaks := filesHolding(t, n, "hush"); len(leaks) > 0 || len(filesHolding(t, n, "plain-value")) == 0 {
		t.Errorf("files should hold values but no secrets; those with secrets: %v", leaks)
	}
	e2e.Check(t, filepath.Walk(n.Dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))

	e2e.Check(t, c.Start(ctx))
	app := logIn(t, n, "app hush-queued")
	app.Expect("GET k", `"plain-value"`)
	app.Expect("EXISTS k", ":1")
	app.ExpectPrefix("DEL k", "-NOPERM")
}

func TestUsersArriveInASnapshot(t *testing.T) {
	t.Parallel()
	const paddingBytes = 100_000 // so that the log is worth compacting
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true, Flags: []string{"--raft-log-keep-size", "0"}})
	leader, followers := e2e.Roles(t, c)
	admin, behind := e2e.Dial(t, leader), followers[0]
	admin.Run("ACL SETUSER leaver on >pw &* +@all; ACL SETUSER stayer on >pw ~* +@all")
	e2e.Do(t, behind, "DBSIZE") // so that it knows them
	leaver, stayer := logIn(t, behind, "leaver pw"), logIn(t, behind, "stayer pw")
	leaver.Must("SUBSCRIBE news")
	stayer.Must("SET k v")

	c.Network.Isolate(behind)
	admin.Must("SET padding", strings.Repeat("x", paddingBytes))
	admin.Run("ACL DELUSER leaver; ACL SETUSER stayer -set; ACL SETUSER newcomer on >pw ~k +get")
	missed := e2e.Info(t, leader, "raft").Int("raft_applied_index")
	for _, n := range c.Nodes(behind) {
		e2e.Rewrite(t, n)
		e2e.AwaitInfo(t, n, "raft", func(i testbed.Info) bool { return i.Int("raft_log_size") < paddingBytes })
	}
	c.Network.Heal()
	e2e.AwaitInfo(t, behind, "raft", func(i testbed.Info) bool { return i.Int("raft_snapshot_index") >= missed })

	leaver.ExpectClosed()
	stayer.Expect("GET k", `"v"`)
	stayer.ExpectPrefix("SET k w", "-NOPERM")
	e2e.Dial(t, behind).ExpectPrefix("AUTH leaver pw", "-WRONGPASS")
	newcomer := logIn(t, behind, "newcomer pw")
	newcomer.Expect("GET k", `"v"`)
	newcomer.ExpectPrefix("GET padding", "-NOPERM")
}
