package server

import (
	"fmt"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func TestRulesDecideAsInRedis(t *testing.T) {
	f := start(t)
	ours, theirs := f.connect(), f.connectTo(testbed.RedisForTest(t, t.TempDir()).Addr())
	calls := []string{
		"GET a", "GET b", "SET a 1", "SET b 1", "SET b 1 GET", "EXISTS b", "COPY a b", "COPY b a", "LPOP b", "MSET a 1 b 2",
		"SORT a STORE b", "XREAD STREAMS a b 0 0", "EVAL x 1 b", "SELECT 0", "SELECT 1", "CLIENT ID", "CLIENT LIST",
		"PUBLISH n1 x", "SPUBLISH m x", "SUBSCRIBE n1 m", "PSUBSCRIBE n*", "PSUBSCRIBE n1*", "UNSUBSCRIBE m",
	}
	for _, rules := range []string{
		"", "+@all", "+@all ~a &n*", "+@all %R~a %W~b allchannels", "+@all %R~b %W~b", "allkeys +@read -get", "allkeys -get +@read",
		"+select|0 +client -client|list", "+@all -client +client|id -@dangerous", "+get ~a (+set +copy ~b) (+copy ~[ab])",
		"+nosuch", "+@nosuch", "-select|0", "+client|nosuch", "+client|id|x", "%X~a", "~* ~a", "&* &a", "(+get", "(on)", "bogus",
	} {
		ours.ask("ACL DELUSER u")
		theirs.ask("ACL DELUSER u")
		if got, want := ours.ask("ACL SETUSER u "+rules), theirs.ask("ACL SETUSER u "+rules); got.String() != want.String() {
			t.Errorf("%q gives %s, and %s in Redis", rules, got, want)
		}
		for _, call := range calls {
			// Redis's wording of a refusal changed in 7.2, so only its type is compared.
			if got, want := ours.ask("ACL DRYRUN u "+call), theirs.ask("ACL DRYRUN u "+call); got.Type != want.Type {
				t.Errorf("with %q, %s gives %s, and %s in Redis", rules, call, got, want)
			}
		}
	}
}

func TestUsersAreDescribedAndRefusalsLogged(t *testing.T) {
	f := start(t)
	admin, c := f.connect(), f.connect()
	admin.expect("ACL SETUSER u on >pw %R~a) +@all -hget -@hash +hget -ping (~b) +set)", "-ERR Error in ACL SETUSER modifier '+set)'…")
	admin.expect(`ACL SETUSER u on >pw %R~a +@all -hget -@hash +hget -ping "(~b) +set)"`, "+OK")
	admin.expectText("ACL LIST", "user u on sanitize-payload #"+acl.HashOf([]byte("pw")).String()+
		" %R~a resetchannels +@all -@hash +hget -ping (~b) resetchannels -@all +set)")
	c.expect("AUTH u no; HELLO 2 AUTH u pw; ACL WHOAMI; SET b) 1", "-WRONGPASS…", "*…", `"u"`, "+OK")
	c.expect("MULTI; PING; EXEC; GET b; GET b", "+OK", "-NOPERM User u has no permissions to run the 'ping' command", "-EXECABORT…", "-NOPERM…", "-NOPERM…")
	c.expect(`EVAL "return redis.call('get','z')" 0`, "-ERR ACL failure in script: No permissions to access a key…")
	admin.expectText("ACL LOG",
		`"count" :1 "reason" "key" "context" "lua" "object" "z"`, `"count" :2 "reason" "key" "context" "toplevel" "object" "b"`,
		`"command" "context" "multi" "object" "ping"`, `"auth" "context" "toplevel" "object" "AUTH" "username" "u"`)
	admin.expect("CONFIG SET acllog-max-len 1; AUTH x y", "+OK", "-WRONGPASS…")
	if kept := len(admin.ask("ACL LOG").Items); kept != 1 {
		t.Errorf("ACL LOG kept %d entries", kept)
	}
	c.expect("ACL DELUSER u", ":1")
	c.expectClosed()
}

func TestALoginByOldUsersIsNotHonoured(t *testing.T) {
	f := start(t)
	anonymous := f.connect()
	anonymous.expect("PING", "+PONG")
	f.missed.Store(&[]string{fsm.SetUser, acl.Default, "#" + acl.HashOf([]byte("old")).String()})
	anonymous.expect("SET k v", "-NOAUTH…")

	f.down.Store(true)
	c := f.connect()
	c.expect("AUTH old", "+OK")
	f.missed.Store(&[]string{fsm.SetUser, acl.Default, "resetpass"})
	f.down.Store(false)
	c.expect("SET k v", "-NOAUTH…")
	c.expectClosed()
	if writes := f.writes.Load(); writes != 0 {
		t.Errorf("%d requests reached the log", writes)
	}
}

func TestALoginIsConfirmedOnce(t *testing.T) {
	f := start(t)
	c, before := f.connect(), f.refreshes.Load()
	for range 3 {
		c.expect("SET k v; GET k", "+OK", `"v"`)
	}
	if extra := f.refreshes.Load() - before; extra != 1 {
		t.Errorf("the connection cost %d extra rounds", extra)
	}
}

func TestUserLimits(t *testing.T) {
	c := start(t).connect()
	name := strings.Repeat("n", acl.MaxNameBytes)
	c.expect("ACL SETUSER "+name+"; ACL SETUSER x"+name, "+OK", "-ERR Usernames must be…")
	pattern := strings.Repeat("p", acl.MaxRuleBytes-len("off sanitize-payload ~ resetchannels -@all "))
	c.expect("ACL SETUSER u ~"+pattern+"; ACL SETUSER u resetkeys ~x"+pattern, "+OK", "-ERR A user's rules may take at most…")

	for _, count := range []int{acl.MaxUsers - 1, acl.MaxUsers} {
		users := acl.NewUsers(fsm.Commands(), func(yield func(string, string) bool) {
			for i := 0; i < count && yield(fmt.Sprint(i), "from a newer release"); i++ {
			}
		}, nil)
		if users.Full() != (count == acl.MaxUsers) || users.Get("0").Enabled {
			t.Errorf("with %d unreadable users: full %v, first %+v", count, users.Full(), users.Get("0"))
		}
	}
}

func TestAdministrationNeedsAdminRights(t *testing.T) {
	for spec := range fsm.Commands().Callable() {
		container, _ := spec.Container()
		switch container {
		case "raft", "config", "sync", "psync", "replconf", "backup", "bookmark", "save", "bgsave", "bgrewriteaof", "shutdown":
			if len(spec.Subcommands) == 0 && !strings.HasSuffix(spec.Name, "|help") && spec.Categories&command.CategoryAdmin == 0 {
				t.Errorf("%s is not in @admin", spec.Name)
			}
		}
	}
}

func TestASubscriberOfALoadingNodeMustHaveAGoodLogin(t *testing.T) {
	f := start(t)
	f.loading.Store(true)
	c := f.connect()
	c.expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	<-f.elsewhere(fsm.SetUser, acl.Default, "off")
	c.expectClosed()
}
