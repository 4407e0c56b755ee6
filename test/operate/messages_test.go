package operate

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestEverySubcommandHasHelpWithAnExample(t *testing.T) {
	t.Parallel()
	overview := holdfast(t, "--help")
	e2e.Check(t, overview.is(0, "Examples:\n  holdfast ", "\n  status "))
	_, list, _ := strings.Cut(overview.text, "Subcommands")
	for _, line := range regexp.MustCompile(`(?m)^  (\S+)`).FindAllStringSubmatch(list, -1) {
		name := line[1]
		e2e.Check(t, holdfast(t, name, "--help").is(0, "Usage: holdfast "+name, "Example:\n  holdfast "+name))
	}
	e2e.Check(t, holdfast(t, "statsu").is(2, "--help"), holdfast(t, "status", "--adr", "x").is(2, "--help"))
}

func TestFailedStartSaysWhatToDo(t *testing.T) {
	t.Parallel()
	host := testbed.RandomHost()
	node := func(more ...string) answer {
		return holdfast(t, slices.Concat([]string{"--bind", host, "--port", strconv.Itoa(testbed.ClientPort)}, flags(more...))...)
	}
	for _, port := range []int{testbed.ClientPort, testbed.PeerPort, testbed.HTTPPort} {
		taken, err := net.Listen("tcp", fmt.Sprint(host, ":", port))
		e2e.Check(t, err)
		e2e.Check(t, node().is(1, "level=ERROR", taken.Addr().String(), "choose another with --port"), taken.Close())
	}

	// Root can write anywhere but below a file.
	file := filepath.Join(t.TempDir(), "file")
	e2e.Check(t, os.WriteFile(file, nil, 0o600))
	e2e.Check(t,
		node("--dir", file+"/data").is(1, file, "give --dir a directory that this user can write"),
		node("--dir", file+"/data", "--loglevel", "nothing").is(1, "give --dir"),
		node("--dir", file+"/data", "--logfile", file).is(1, "give --dir"),
		node("--dir", file+"/data", "--log-format", "json").is(1, `"level":"ERROR"`),
		node("--logfile", file+"/log").is(1, "give --logfile"),
		node("--apendonly", "yes").is(2, "appendonly"))
}

func TestHealthyStartLogsAFewLines(t *testing.T) {
	t.Parallel()
	n := start(t, 1).Nodes()[0]
	e2e.Check(t, n.Stop(testbed.Context(t)), n.Start(), n.WaitReady(testbed.Context(t)))
	log := e2e.Read(t, n.LogPath)
	if strings.Count(log, "\n") > 10 || strings.Count(log, "level=INFO") != strings.Count(log, "\n") {
		t.Errorf("a start, a stop and a start logged:\n%s", log)
	}
}

func TestEveryLogLineIsStructured(t *testing.T) {
	t.Parallel()
	text := regexp.MustCompile(`^time=\S+ level=[A-Z]+ msg=`)
	for format, wellFormed := range map[string]func(string) bool{
		"text": text.MatchString,
		"json": func(line string) bool {
			var record struct{ Time, Level, Msg string }
			return json.Unmarshal([]byte(line), &record) == nil && record.Time != "" && record.Level != "" && record.Msg != ""
		},
	} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			c := start(t, 3, "--log-format", format, "--loglevel", "debug")
			old := leader(t, c)
			e2e.Check(t, old.Restart(), old.WaitReady(testbed.Context(t)))
			var all string
			for _, n := range c.Nodes() {
				e2e.Check(t, n.Stop(testbed.Context(t)))
				all += e2e.Read(t, n.LogPath)
			}
			for line := range strings.Lines(all) {
				if !wellFormed(line) {
					t.Errorf("not %s: %s", format, line)
				}
			}
			// Raft and memberlist must have had their say.
			e2e.Check(t, answer{text: all}.is(0, "entering candidate state", "push/pull sync"))
		})
	}
}
