package importer

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestParseSource(t *testing.T) {
	for text, want := range map[string]Source{
		"redis://h":                {"h:6379", client.Options{}},
		"redis://secret@h:1/":      {"h:1", client.Options{Password: "secret"}},
		"redis://:secret@h:1":      {"h:1", client.Options{Password: "secret"}},
		"rediss://u:a%2Fb@[::1]:1": {"[::1]:1", client.Options{User: "u", Password: "a/b", TLS: true}},
	} {
		want.Options.Timeout = sourceTimeout
		if got, err := ParseSource(text, client.Options{}); err != nil || got != want {
			t.Errorf("%s gives %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{"redis://u:secret/x@h:1", "redis://u:1/secret@h", "redis://u:secret%@h", "redis://u:1#secret@h", "http://u:secret@h"} {
		if _, err := ParseSource(text, client.Options{}); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v", text, err)
		}
	}
}

func TestDownloadEndsWithTheSnapshot(t *testing.T) {
	mark := strings.Repeat("0123456789", 4)
	body := "REDIS" + mark[:39] + "\r\n" + strings.Repeat("x", 100)
	for _, wire := range []string{"\n\n$EOF:" + mark + "\r\n" + body + mark, "\n$146\r\n" + body} {
		for _, input := range []io.Reader{strings.NewReader(wire + "rest"), iotest.OneByteReader(strings.NewReader(wire + "rest"))} {
			l, got := &link{input: bufio.NewReader(input)}, &strings.Builder{}
			_, err := l.download(got, func(_, _ int64) {})
			if rest, _ := io.ReadAll(l.input); err != nil || got.String() != body || string(rest) != "rest" {
				t.Errorf("%q gives %q and then %q, %v", wire, got, rest, err)
			}
		}
		cut := &link{input: bufio.NewReader(strings.NewReader(wire[:len(wire)-1]))}
		if _, err := cut.download(io.Discard, func(_, _ int64) {}); !errors.As(err, &linkError{}) {
			t.Errorf("a short download gives %v", err)
		}
	}
}

func frames(commands ...string) (wire string) {
	for _, command := range commands {
		wire += string(resp.AppendCommand(nil, strings.Fields(command)...))
	}
	return wire
}

func TestGroupsHoldOnlyWholeTransactions(t *testing.T) {
	whole, open := frames("PING", "SELECT 3", "INCR a"), frames("MULTI", "SELECT 4", "INCR b")
	for tail, fails := range map[string]bool{"": false, frames("EXEC")[:5]: false, frames("JSON.SET k $ 1", "EXEC"): true, frames("SELECT 16"): true} {
		f := newFollower(&link{input: bufio.NewReader(strings.NewReader(whole + open + tail))}, &claim{}, screen{level: level.Max, databases: fsm.DefaultDatabases})
		failure, failed := errors.AsType[*CommandError](f.gather())
		if failed != fails || failed && failure.Offset != int64(len(whole+open)) {
			t.Errorf("%q gives %v", tail, failure)
		}
		if len(f.group) != 2 || f.end != int64(len(whole)) || f.db != 3 {
			t.Errorf("%q leaves %d commands, up to offset %d in database %d", tail, len(f.group), f.end, f.db)
		}
	}
}
