package replication

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func startRedis(t *testing.T, flags ...string) *testbed.Server {
	return testbed.RedisForTest(t, t.TempDir(), append([]string{"--repl-diskless-sync-delay", "0"}, flags...)...)
}

// A load sends random commands of every family, in and out of transactions.
type load struct {
	rounds atomic.Int64
	stop   func()
}

// startLoad runs until it is stopped. Each round also increments "rounds", in
// database 9, where no random command reaches, and writes keys that soon expire.
func startLoad(t *testing.T, seed uint64, s *testbed.Server, leftOut func(args []string) bool) *load {
	conn := e2e.Dial(t, s)
	var stopping atomic.Bool
	var running sync.WaitGroup
	l := &load{stop: func() { stopping.Store(true); running.Wait(); conn.Close() }}
	t.Cleanup(l.stop)
	options := cmdgen.Options{Without: cmdgen.Blocking | cmdgen.Stateful | cmdgen.Deduplicates}
	if !testbed.RedisHasFieldDeadlines(t.Context()) {
		options.Without |= cmdgen.TimesFields
	}
	generator := cmdgen.New(seed, options)
	random := func(count int) (commands [][]string) {
		for len(commands) < count {
			if args := generator.Next().Args; !leftOut(args) {
				commands = append(commands, args)
			}
		}
		return commands
	}
	running.Go(func() {
		for round := 0; !stopping.Load(); round++ {
			brief, kept := fmt.Sprint("brief", round), fmt.Sprint("kept", round)
			commands := slices.Concat(random(20), [][]string{{"MULTI"}}, random(3), [][]string{
				{"EXEC"}, {"SELECT", "9"}, {"INCR", "rounds"}, {"SET", brief, "1", "PX", "30"}, {"INCR", brief},
				{"SET", kept, "1", "PX", "30"}, {"APPEND", kept, "x"}, {"PEXPIRE", kept, "100000000"}, {"SELECT", fmt.Sprint(round % 2)},
			})
			err := conn.Send(commands...)
			for range commands {
				if err == nil {
					_, err = conn.Receive()
				}
			}
			if err != nil {
				t.Errorf("the load on %s: %v", s.Name, err)
				return
			}
			l.rounds.Add(1)
			pace()
		}
	})
	return l
}

// isFlush is true of the commands that would hide whatever had gone wrong before them.
func isFlush(args []string) bool { return strings.HasPrefix(args[0], "FLUSH") }

// pace bounds the load, and so the backlog that a test needs.
func pace() { time.Sleep(5 * time.Millisecond) }

// run waits for some more rounds.
func (l *load) run(t *testing.T, rounds int64) {
	t.Helper()
	goal := l.rounds.Load() + rounds
	e2e.Eventually(t, func() error {
		if done := l.rounds.Load(); done < goal {
			return fmt.Errorf("the load is at round %d of %d", done, goal)
		}
		return nil
	})
}

// entriesRead is a group's estimate of its progress, on which Redis 7.0 and its own replicas disagree.
var entriesRead = regexp.MustCompile(` read -?\d+ pending`)

// comparableContents writes a data set down without what may differ between a primary and a replica.
type comparableContents struct{ datasettest.Contents }

func (c comparableContents) Key(key dataset.Key) error {
	if text, ok := key.Value.(dataset.String); ok && len(text) >= 16 && bytes.HasPrefix(text, []byte("HYLL")) {
		key.Value = slices.Concat(text[:8], text[16:]) // less the cached count
	}
	err := c.Contents.Key(key)
	name := fmt.Sprintf("%d:%s", key.DB, key.Name)
	c.Contents[name] = strings.ReplaceAll(entriesRead.ReplaceAllString(c.Contents[name], " pending"), "=-0 ", "=0 ")
	return err
}

// contents reads every key, deadline and library, by redis-cli --rdb.
func contents(t *testing.T, s *testbed.Server) datasettest.Contents {
	t.Helper()
	path := filepath.Join(t.TempDir(), "dump.rdb")
	if output, err := exec.CommandContext(testbed.Context(t), "redis-cli", append(s.CLIArgs(), "--rdb", path)...).CombinedOutput(); err != nil {
		t.Fatalf("redis-cli --rdb: %v\n%s", err, output)
	}
	file, err := os.Open(path)
	e2e.Check(t, err)
	defer file.Close()
	all := comparableContents{datasettest.Contents{}}
	_, err = rdb.Read(file, all, nil)
	e2e.Check(t, err)
	return all.Contents
}

// outliveBriefKeys waits until no key is about to expire, so that the data stands still.
func outliveBriefKeys(t *testing.T, s *testbed.Server) {
	t.Helper()
	const script = `local brief = 0
		for db = 0, 15 do
			redis.call('SELECT', db)
			for _, key in ipairs(redis.call('KEYS', '*')) do
				local ttl = redis.call('PTTL', key)
				if ttl >= 0 and ttl < 600000 then brief = brief + 1 end
			end
		end
		return brief`
	ctx := testbed.Context(t)
	e2e.Check(t, testbed.Until(ctx, func() error {
		if reply, err := s.Do(ctx, "EVAL", script, "0"); err != nil || reply.Text != "0" {
			return fmt.Errorf("%v keys are about to expire (%w)", reply, err)
		}
		return nil
	}))
}

// expectSame waits for the last expiries to arrive, and then compares the data.
func expectSame(t *testing.T, follower, primary *testbed.Server) {
	t.Helper()
	outliveBriefKeys(t, primary)
	var got, want datasettest.Contents
	settling, cancel := context.WithTimeout(t.Context(), testbed.Patience/3)
	defer cancel()
	e2e.Do(t, primary, "SET the-end 1")
	e2e.AwaitReply(t, follower, "GET the-end", `"1"`)
	_ = testbed.Until(settling, func() error { // Expect says what differs
		if want, got = contents(t, primary), contents(t, follower); !maps.Equal(got, want) {
			return errors.New("they differ")
		}
		return nil
	})
	got.Expect(t, want)
}
