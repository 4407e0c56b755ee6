package script_test

import (
	"bufio"
	"bytes"
	"flag"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

var seeds = flag.Int("seeds", 150, "how many random programs of each kind to compare with Redis")

// pair gives the same commands to a node and to a real Redis.
type pair struct {
	t        testing.TB
	node     *fsmtest.Node
	redis    net.Conn
	replies  *bufio.Reader
	protocol resp.Protocol
}

func newPair(t testing.TB, l level.Level) *pair {
	if t, isTest := t.(*testing.T); isTest {
		t.Parallel()
	}
	redis, err := net.Dial("tcp", testbed.RedisForTest(t, t.TempDir()).Addr())
	if err != nil {
		t.Fatal(err)
	}
	p := &pair{t: t, node: nodeAt(t, l), redis: redis, replies: bufio.NewReader(redis)}
	t.Cleanup(func() {
		redis.Close()
		if panics := p.node.Stats().Panics; panics > 0 {
			t.Errorf("%d commands panicked", panics)
		}
	})
	return p
}

// askRedis returns the bytes of a reply, which it tells by the reply that follows.
func (p *pair) askRedis(args ...string) []byte {
	const marker = "$12\r\nend of reply\r\n"
	if err := p.redis.SetDeadline(time.Now().Add(testbed.Patience)); err != nil {
		p.t.Fatal(err)
	}
	if _, err := p.redis.Write(resp.AppendCommand(resp.AppendCommand(nil, args...), "ECHO", "end of reply")); err != nil {
		p.t.Fatal(err)
	}
	var reply []byte
	for !bytes.HasSuffix(reply, []byte(marker)) {
		line, err := p.replies.ReadBytes('\n')
		if err != nil {
			p.t.Fatal(err)
		}
		reply = append(reply, line...)
	}
	return reply[:len(reply)-len(marker)]
}

func (p *pair) compare(subject string, args ...string) {
	p.t.Helper()
	r := &fsm.Request{Commands: resp.AppendCommand(nil, args...), Reply: resp.Writer{Protocol: p.protocol}}
	p.node.Do(r)
	if want := p.askRedis(args...); !bytes.Equal(r.Reply.Buf, want) {
		p.t.Errorf("%s\n%s:  %.4000q\nRedis: %.4000q", subject, args[0], r.Reply.Buf, want)
	}
}

func (p *pair) inEachProtocol(run func()) {
	run()
	p.askRedis("HELLO", "3")
	p.protocol = resp.RESP3
	run()
}

func readFile(t testing.TB, name string) string {
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// corpus returns a file's scripts. Each is a line, with the indented lines after it.
func corpus(t testing.TB, name string) (scripts []string) {
	for line := range strings.SplitSeq(readFile(t, name), "\n") {
		switch {
		case strings.HasPrefix(line, " "):
			scripts[len(scripts)-1] += "\n" + line
		case line != "" && !strings.HasPrefix(line, "--"):
			scripts = append(scripts, line)
		}
	}
	if len(scripts) == 0 {
		t.Fatalf("%s holds no scripts", name)
	}
	return scripts
}

func TestResultsAreThoseOfRedis(t *testing.T) { atEachLevel(t, compareResults) }

func compareResults(t *testing.T, l level.Level) {
	p, show := newPair(t, l), readFile(t, "show.lua")
	sources := append(corpus(t, "language.lua"), corpus(t, "libraries.lua")...)
	if l > level.First {
		sources = append(sources, corpus(t, "corrected.lua")...)
	}
	for _, source := range sources {
		p.compare(source, "EVAL", show, "0", source)
	}
}

func TestRandomProgramsRunAsInRedis(t *testing.T) { atEachLevel(t, compareRandomPrograms) }

func compareRandomPrograms(t *testing.T, l level.Level) {
	p, show := newPair(t, l), readFile(t, "show.lua")
	for seed := range uint64(*seeds) {
		source := randomProgram(seed)
		if p.compare(source, "EVAL", show, "0", source); t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func TestRandomTablesPatternsAndMistakesAreAsInRedis(t *testing.T) {
	p, show := newPair(t, level.Second), readFile(t, "show.lua")
	for seed := range uint64(*seeds) {
		for _, source := range []string{randomTable(seed), randomPatterns(seed), randomJSON(seed), randomMistake(seed), randomFailure(seed)} {
			if p.compare(source, "EVAL", show, "0", source); t.Failed() {
				t.Fatalf("seed %d", seed)
			}
		}
	}
}

func TestRepliesAreThoseOfRedis(t *testing.T) { atEachLevel(t, compareReplies) }

func compareReplies(t *testing.T, l level.Level) {
	p := newPair(t, l)
	p.inEachProtocol(func() {
		for _, source := range corpus(t, "replies.lua") {
			p.compare(source, "EVAL", source, "0")
		}
	})
}

func TestLibrariesLoadAsInRedis(t *testing.T) { atEachLevel(t, compareLibraries) }

func compareLibraries(t *testing.T, l level.Level) {
	p := newPair(t, l)
	p.inEachProtocol(func() {
		for _, source := range corpus(t, "functions.lua") {
			p.compare(source, "FUNCTION", "LOAD", source)
			p.compare(source, "FUNCTION", "LIST", "WITHCODE")
			p.compare(source, "FUNCTION", "STATS")
			p.compare(source, "FCALL", "f", "1", "key", "arg")
			p.compare(source, "FUNCTION", "FLUSH")
		}
	})
}

func TestPayloadsPassBetweenHereAndRedis(t *testing.T) {
	p := newPair(t, level.Max)
	payload := func(bulk []byte) string {
		_, body, _ := strings.Cut(strings.TrimSuffix(string(bulk), "\r\n"), "\r\n")
		return body
	}
	p.compare("load", "FUNCTION", "LOAD", library("a", "return '"+strings.Repeat("compressible ", 20)+"'"))
	ours := &fsm.Request{Commands: resp.AppendCommand(nil, "FUNCTION", "DUMP")}
	p.node.Do(ours)
	for _, dump := range []string{payload(ours.Reply.Buf), payload(p.askRedis("FUNCTION", "DUMP"))} {
		p.compare("taken", "FUNCTION", "RESTORE", dump)
		p.compare("flush", "FUNCTION", "FLUSH")
		p.compare("damaged", "FUNCTION", "RESTORE", "x"+dump[1:])
		p.compare("restore", "FUNCTION", "RESTORE", dump)
		p.compare("call", "FCALL", "a", "0")
	}
}

// library returns a library with one function of the same name.
func library(name, body string) string {
	return "#!lua name=" + name + "\nredis.register_function('" + name + "', function(keys, args) " + body + " end)"
}
