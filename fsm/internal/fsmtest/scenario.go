package fsmtest

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// RunScenarios runs every scenario in the files that match a pattern.
func RunScenarios(t *testing.T, pattern string) {
	paths, err := filepath.Glob(pattern)
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenario files match %s: %v", pattern, err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			for _, s := range readScenarios(t, path) {
				t.Run(s.title, s.run)
			}
		})
	}
}

type scenario struct {
	title string
	lines []line
}

type line struct{ place, text string }

func readScenarios(t *testing.T, path string) (scenarios []scenario) {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, text := range strings.Split(string(content), "\n") {
		place := fmt.Sprintf("%s:%d", path, i+1)
		switch title, isTitle := strings.CutPrefix(text, "== "); {
		case isTitle:
			scenarios = append(scenarios, scenario{title: title})
		case strings.TrimSpace(text) == "" || text[0] == '#':
		case len(scenarios) == 0:
			t.Fatalf("%s: a step comes before the first title", place)
		default:
			last := &scenarios[len(scenarios)-1]
			last.lines = append(last.lines, line{place, text})
		}
	}
	return scenarios
}

func (s scenario) run(t *testing.T) {
	p := &player{node: NewNode(t, 1), clients: map[uint64]*fsm.Request{}}
	p.node.Observe(&p.inbox)
	p.switchTo(1)
	for _, line := range s.lines {
		if err := p.play(line.text); err != nil {
			t.Errorf("%s: %s\n%v", line.place, line.text, err)
		}
	}
	p.node.CheckRoutes()
}

// player is the state of one scenario.
type player struct {
	node *Node
	// clients holds what each connection keeps between requests.
	clients map[uint64]*fsm.Request
	client  *fsm.Request
	inbox   inbox

	// What the last step left: its request, and how many records came before it.
	last          fsm.Request
	recordsBefore int
}

type inbox struct {
	fsm.NopObserver
	messages []delivery
}

type delivery struct {
	client uint64
	text   string
}

func (i *inbox) Deliver(client uint64, m fsm.Message) {
	args := [][]byte{m.Channel, m.Payload}
	if m.Topic == fsm.Pattern {
		args = slices.Insert(args, 0, []byte(m.Pattern))
	}
	i.messages = append(i.messages, delivery{client, FormatCommand(args)})
}

func (p *player) switchTo(client uint64) {
	p.client = cmp.Or(p.clients[client], &fsm.Request{Client: client})
	p.clients[client] = p.client
}

func (p *player) play(text string) error {
	if text[0] == '@' {
		name, arg, _ := strings.Cut(text[1:], " ")
		return p.direct(name, arg)
	}
	if text[0] == ' ' {
		name, want, _ := strings.Cut(strings.TrimSpace(text), ": ")
		return p.check(name, want)
	}
	request, want, ok := strings.Cut(text, " -> ")
	if !ok {
		return fmt.Errorf("the step has no %q", " -> ")
	}
	if err := p.send(request); err != nil {
		return err
	}
	return compare(FormatReplies(p.last.Reply.Buf), want)
}

func (p *player) beginStep() {
	p.last, p.recordsBefore, p.inbox.messages = *p.client, len(p.node.Effects.Records), nil
}

func (p *player) send(request string) error {
	p.beginStep()
	for text := range strings.SplitSeq(request, " ; ") {
		args, ok := resp.SplitInline([]byte(text))
		if !ok {
			return fmt.Errorf("unbalanced quotes in %s", text)
		}
		p.last.Commands = resp.AppendCommand(p.last.Commands, args...)
	}
	p.node.Do(&p.last)
	p.client.DB = p.last.DB
	return nil
}

func (p *player) direct(name, arg string) error {
	switch name {
	case "level":
		n, err := strconv.ParseUint(arg, 10, 8)
		p.node.EntryLevel = level.Level(n)
		return err
	case "advance":
		d, err := time.ParseDuration(arg)
		p.node.Now += d.Milliseconds()
		return err
	case "tick":
		p.beginStep()
		p.node.Write()
	case "client":
		client, err := strconv.ParseUint(arg, 10, 64)
		p.switchTo(client)
		return err
	case "resp":
		version, err := strconv.Atoi(arg)
		p.client.Reply.Protocol = resp.Protocol(version)
		return err
	case "oom":
		p.client.OutOfMemory = arg == "on"
	case "maxmemory":
		limit, err := strconv.ParseInt(arg, 10, 64)
		p.client.MaxMemory, p.client.User = limit, "default"
		return err
	case "no-touch":
		p.client.NoTouch = arg == "on"
	case "retry":
		p.client.Retry = arg == "on"
	case "repeat":
		return p.repeat(arg)
	default:
		return fmt.Errorf("unknown directive %q", name)
	}
	return nil
}

func (p *player) repeat(arg string) error {
	countText, request, _ := strings.Cut(arg, " ")
	count, err := strconv.Atoi(countText)
	for i := 0; i < count && err == nil; i++ {
		err = p.send(strings.ReplaceAll(request, "{i}", strconv.Itoa(i)))
		if reply := string(p.last.Reply.Buf); strings.HasPrefix(reply, "-") {
			err = fmt.Errorf("repeat %d: %s", i, reply)
		}
	}
	return err
}

func (p *player) check(name, want string) error {
	var got []string
	blocked := p.last.Blocked
	switch name {
	case "effects":
		for _, record := range p.node.Effects.Records[p.recordsBefore:] {
			for args := range Commands(record.Commands) {
				if len(got) > 0 || string(args[0]) != "SELECT" || strings.HasPrefix(want, "SELECT") {
					got = append(got, FormatCommand(args))
				}
			}
		}
	case "blocked":
		if blocked != nil {
			got = append(got, strings.Join(blocked.Keys, " "))
		}
	case "retry":
		if blocked != nil {
			got = append(got, FormatCommands(blocked.Retry))
		}
	case "messages":
		// Clients have no order among them.
		slices.SortStableFunc(p.inbox.messages, func(a, b delivery) int { return cmp.Compare(a.client, b.client) })
		for _, m := range p.inbox.messages {
			got = append(got, fmt.Sprint(m.client, " ", m.text))
		}
	default:
		return fmt.Errorf("unknown check %q", name)
	}
	return compare(cmp.Or(strings.Join(got, " ; "), "none"), want)
}

func compare(got, want string) error {
	if strings.TrimSpace(got) != strings.TrimSpace(want) {
		return fmt.Errorf("got %s", got)
	}
	return nil
}
