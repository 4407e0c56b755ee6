package upgrade

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
	"github.com/holdfast-kv/holdfast/test/upgrade/internal/replay"
)

const (
	stepsOfAFamily = 1500
	stepsOfAll     = 4000
	pricedCommands = 600
	relay          = "return redis.pcall(unpack(ARGV))"
)

// workloads returns the steps of each workload, by name. They include the commands and
// options of later levels, which both builds must refuse alike.
func workloads(t *testing.T, seed uint64) map[string][]replay.Step {
	all := map[string][]replay.Step{
		"all families":       newWorkload(seed).steps(stepsOfAll),
		"prices of Lua":      pricedCorpus(t),
		"prices of commands": newWorkload(seed).pricedSteps(),
	}
	for _, family := range cmdgen.Families() {
		all[family] = newWorkload(seed, family, "keys").steps(stepsOfAFamily)
	}
	return all
}

// workload makes the steps of a few clients and users, and of an administrator.
type workload struct {
	*rand.Rand
	commands *cmdgen.Generator
}

func newWorkload(seed uint64, families ...string) workload {
	return workload{rand.New(rand.NewPCG(seed, 1)), cmdgen.New(seed, cmdgen.Options{Families: families})}
}

func (w workload) oneIn(n int) bool { return w.IntN(n) == 0 }

func (w workload) pick(choices ...string) string { return choices[w.IntN(len(choices))] }

// command returns one that a node could put in the log: one that exists at some level.
func (w workload) command() []string {
	for {
		if args := w.commands.Next().Args; lookup(fsm.Commands(), args) != nil {
			return args
		}
	}
}

func lookup(table *command.Table, args []string) *command.Spec {
	spec, _ := table.LookupInternal(words(args))
	return spec
}

func words(args []string) (words [][]byte) {
	for _, arg := range args {
		words = append(words, []byte(arg))
	}
	return words
}

func (w workload) steps(count int) (steps []replay.Step) {
	routes := []replay.Route{replay.Logged, replay.Logged, replay.Logged, replay.Logged, replay.Remote, replay.Read, replay.Stale}
	for range count {
		step := replay.Step{Pause: w.Int64N(25) - 5, Route: routes[w.IntN(len(routes))]}
		for range w.IntN(4) {
			r := w.request()
			// The release refuses a write for want of memory only in the log. A node may spare it the trip.
			r.OutOfMemory = w.oneIn(30) && (step.Route == replay.Logged || step.Route == replay.Remote)
			step.Requests = append(step.Requests, r)
		}
		if w.oneIn(8) {
			step.Requests = append(step.Requests, replay.Request{Client: w.Uint64N(3), Commands: [][]string{w.administration()}})
		}
		steps = append(steps, step)
	}
	return steps
}

func (w workload) request() replay.Request {
	r := replay.Request{Client: w.Uint64N(3), User: "default", DB: w.IntN(8) / 7, RESP3: w.oneIn(2)}
	if w.oneIn(8) {
		r.User = w.pick("u", "v")
	}
	for range 1 + w.IntN(4) {
		args := w.command()
		if w.oneIn(10) {
			args = append([]string{"EVAL", relay, "0"}, args...)
		}
		r.Commands = append(r.Commands, args)
	}
	if w.oneIn(4) {
		r.Commands = slices.Concat([][]string{{"MULTI"}}, r.Commands, [][]string{{"EXEC"}})
	}
	return r
}

// administration returns a command that cmdgen lacks, since Redis has none like it or
// since it never touches data.
func (w workload) administration() []string {
	switch w.IntN(11) {
	case 0, 1, 2:
		rule := func() string {
			specs := slices.Collect(fsm.Commands().Callable())
			return w.pick("+@all", "+@all", "allkeys", "allkeys", "allchannels", "on", "reset", "nopass", "%R~s*", "%W~*:1", "&m*", "(+get ~string:*)", "junk",
				w.pick("+@", "-@")+w.pick(command.AllCategories.Names()...), w.pick("+", "-")+specs[w.IntN(len(specs))].Name, "+delifeq")
		}
		return []string{fsm.SetUser, w.pick("u", "v"), rule(), rule(), rule()}
	case 3, 4:
		return append([]string{w.pick(fsm.SetSettings, fsm.ConfigureSettings)}, strings.Fields(w.pick(
			"notify-keyspace-events "+w.pick("KEA", "Kg$x", "AKEmn", "junk"), "stream-node-max-entries "+w.pick("0", "3", "100"),
			"proto-max-bulk-len "+w.pick("640", "1048576", "0"), "script-max-steps "+w.pick("150", "1000", "50000"),
			"script-max-memory "+w.pick("2000", "1048576"), "maxmemory 1000000",
		))...)
	case 5:
		return []string{"BOOKMARK", "ADVANCE", "b", w.pick("", "1"), w.pick("", "1"), "2", "INCR", w.pick("string:0", "n")}
	case 6:
		return strings.Fields(w.pick(fsm.DeleteUsers+" u", fsm.ClientGone, fsm.KeepAlive, "BOOKMARK GET b", "TIME"))
	case 7, 8:
		return append(strings.Fields(w.pick("MEMORY USAGE", "OBJECT FREQ", "OBJECT IDLETIME", "OBJECT REFCOUNT")),
			w.pick("string", "list", "set", "hash", "zset", "stream")+w.pick(":0", ":1"))
	case 9:
		if w.oneIn(4) {
			dump := rdb.AppendLibraries(nil, [][]byte{[]byte("#!lua name=d\nredis.register_function('d', function() end)")})
			return []string{"FUNCTION", "RESTORE", string(dump), w.pick("APPEND", "REPLACE", "FLUSH")}
		}
		return strings.Fields(w.pick("FUNCTION DUMP", "FUNCTION KILL", "SCRIPT KILL", "SCRIPT DEBUG NO"))
	}
	var helps []string
	for spec := range fsm.Commands().At(level.First).Callable() {
		if strings.HasSuffix(spec.Name, "|help") && !spec.Is(command.Local) {
			helps = append(helps, spec.Name)
		}
	}
	return strings.Split(w.pick(helps...), "|")
}

// pricedSteps has scripts call commands of every family, on the data that others leave.
func (w workload) pricedSteps() (steps []replay.Step) {
	for range pricedCommands {
		steps = append(steps, replay.Step{Requests: []replay.Request{{Commands: [][]string{w.command(), w.command(), w.command()}}}},
			priced(append([]string{"EVAL", relay, "0"}, w.command()...)...))
	}
	return steps
}

func priced(args ...string) replay.Step {
	return replay.Step{Route: replay.Priced, Requests: []replay.Request{{Commands: [][]string{args}}}}
}

// pricedCorpus runs the scripts and libraries that are otherwise compared with Redis. Each
// is a line, with the indented lines after it.
func pricedCorpus(t *testing.T) (steps []replay.Step) {
	read := func(name string) string {
		return e2e.Read(t, filepath.Join("../../fsm/internal/script/testdata", name+".lua"))
	}
	show := read("show")
	for _, name := range []string{"language", "libraries", "replies", "functions"} {
		for source := range strings.SplitSeq(strings.ReplaceAll(read(name), "\n ", "\x00 "), "\n") {
			switch source = strings.ReplaceAll(source, "\x00", "\n"); {
			case source == "" || strings.HasPrefix(source, "--"):
			case name == "functions":
				load := replay.Request{Commands: [][]string{{"FUNCTION", "FLUSH"}, {"FUNCTION", "LOAD", source}}}
				steps = append(steps, replay.Step{Requests: []replay.Request{load}}, priced("FCALL", "f", "1", "k", "v"))
			case name == "replies":
				steps = append(steps, priced("EVAL", source, "0"))
			default:
				steps = append(steps, priced("EVAL", show, "0", source))
			}
		}
	}
	return steps
}
