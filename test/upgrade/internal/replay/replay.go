// Package replay drives a state machine at level 1 with given requests, times and seeds,
// and writes down all that it does. It is compiled against the first release too, so it
// may use only names that exist there.
package replay

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

// Request is what a Step holds of an fsm.Request.
type Request struct {
	Client             uint64
	User               string
	DB                 int
	RESP3, OutOfMemory bool
	Commands           [][]string
}

// Route is the way that a step's requests take.
type Route int

// The routes.
const (
	// Logged requests are one entry, from this node.
	Logged Route = iota
	// Remote requests are one entry from another node, so no replies are built.
	Remote
	// Read requests go through the log only if the machine asks for that.
	Read
	// Stale requests never do.
	Stale
	// Priced requests are scripts. Each is run again and again, to find the exact number
	// of steps and of bytes that it needs.
	Priced
)

// Step is one line of a transcript.
type Step struct {
	// Pause is how far the clock moves first, in milliseconds.
	Pause    int64
	Route    Route
	Requests []Request
}

// Transcript is what a build made of some steps.
type Transcript struct {
	// Lines has, for each step, its entries, replies, messages, effects and digest.
	Lines []string
	// Succeeded holds the names of the commands that ran without an error, or
	// with the one that they always give.
	Succeeded map[string]bool
	// Declared is Declarations of all the build's commands.
	Declared map[string]string
}

// Declarations returns what decides whether a command runs, by name, for each that
// clients can call. Those that the state machine does not run are marked local.
func Declarations(table *command.Table) map[string]string {
	declared := map[string]string{}
	for spec := range table.Callable() {
		declared[spec.Name] = fmt.Sprint(spec.Arity, spec.Flags.Names(), spec.Categories.Names(), spec.NeedsLog())
		if spec.Is(command.Local) || len(spec.Subcommands) > 0 {
			declared[spec.Name] += Local
		}
	}
	return declared
}

// Local ends the declaration of a command that has no handler in the state machine.
const Local = " local"

// The highest budgets that are tried for a Priced script.
const (
	maxSteps  = 1 << 18
	maxMemory = 1 << 22
)

type driver struct {
	fsm.NopObserver
	machine    *fsm.Machine
	now        int64
	index      uint64
	seq        map[string]uint64
	messages   map[uint64]string
	line       strings.Builder
	transcript Transcript
}

// Run plays the steps on an empty machine.
func Run(steps []Step) Transcript {
	d := &driver{now: 1_700_000_000_000, index: 1, seq: map[string]uint64{}, messages: map[uint64]string{}}
	d.transcript = Transcript{Succeeded: map[string]bool{}, Declared: Declarations(fsm.Commands())}
	d.machine = fsm.New(fsm.Options{Observer: d, Sinks: []effect.Sink{d}})
	d.machine.SetMembers(1, 1, []string{"here", "there"})
	d.apply("here") // a leader's first entry is empty
	for _, step := range steps {
		d.now += step.Pause
		d.play(step)
		fmt.Fprintf(&d.line, "messages %v\ndigest %x", d.messages, d.machine.Freeze().Digest())
		d.transcript.Lines = append(d.transcript.Lines, d.line.String())
		d.line.Reset()
		clear(d.messages)
	}
	return d.transcript
}

func (d *driver) play(step Step) {
	var logged []*fsm.Request
	for _, request := range step.Requests {
		switch r := request.build(); {
		case step.Route == Priced:
			d.price(request)
		case step.Route == Stale:
			d.machine.ReadStale(r, d.now)
		case step.Route != Read || !d.machine.Read(r, d.now):
			logged = append(logged, r)
		}
	}
	if step.Route == Remote {
		d.apply("there", logged...)
	} else if step.Route == Logged || logged != nil {
		d.apply("here", logged...)
	}
}

func (r Request) build() *fsm.Request {
	built := &fsm.Request{Client: r.Client, User: r.User, DB: r.DB, OutOfMemory: r.OutOfMemory}
	if built.Reply.Protocol = resp.RESP2; r.RESP3 {
		built.Reply.Protocol = resp.RESP3
	}
	for _, args := range r.Commands {
		built.Commands = resp.AppendCommand(built.Commands, args...)
	}
	return built
}

func (d *driver) apply(node string, requests ...*fsm.Request) {
	d.index++
	entry := fsm.AppendEntry(nil, d.now, d.index*0x9e3779b97f4a7c15)
	if len(requests) > 0 {
		d.seq[node]++
		batch := fsm.Batch{Origin: fsm.Origin{Node: node, Start: 1}, Seq: d.seq[node], Floor: d.seq[node]}
		for _, r := range requests {
			batch.Requests = fsm.AppendRequest(batch.Requests, r)
		}
		entry = fsm.AppendBatch(entry, batch)
	}
	sum := sha256.Sum256(entry)
	fmt.Fprintf(&d.line, "entry %x\n", sum[:4])
	err := d.machine.Apply(d.index, 1, entry, func(origin fsm.Origin, _ uint64) []*fsm.Request {
		if origin.Node != "here" {
			return nil
		}
		return requests
	})
	if err != nil {
		fmt.Fprintln(&d.line, "error", err)
	}
}

// price notes the least budgets within which a script is not stopped.
func (d *driver) price(request Request) {
	limits := map[string]int{"script-max-steps": maxSteps, "script-max-memory": maxMemory}
	set := func(setting string, value int) *fsm.Request {
		return &fsm.Request{Commands: resp.AppendCommand(nil, fsm.SetSettings, setting, strconv.Itoa(value))}
	}
	d.apply("here", set("script-max-steps", maxSteps), set("script-max-memory", maxMemory), request.build())
	whole := d.line.String()
	for _, setting := range []string{"script-max-steps", "script-max-memory"} {
		least := 1 + sort.Search(limits[setting], func(below int) bool {
			run := request.build()
			d.apply("here", set(setting, below+1), run, set(setting, limits[setting]))
			return !bytes.Contains(run.Reply.Buf, []byte("("+setting+")"))
		})
		whole += fmt.Sprintln(setting, least)
	}
	tries := sha256.Sum256([]byte(d.line.String()))
	d.line.Reset()
	fmt.Fprintf(&d.line, "%stries %x\n", whole, tries[:4])
}

// Append implements effect.Sink.
func (d *driver) Append(record *effect.Record) {
	fmt.Fprintf(&d.line, "effects %q notes %q at %d %d %d\n", record.Commands, record.Notes, record.Time, record.Offset, record.DB)
}

// Ended implements fsm.Observer.
func (d *driver) Ended(r *fsm.Request) {
	fmt.Fprintf(&d.line, "reply %q ends %v db %d gaps %d", r.Reply.Buf, r.Ends, r.DB, len(r.Gaps))
	if b := r.Blocked; b != nil {
		fmt.Fprintf(&d.line, " blocked on %q for %v, then %q", b.Keys, b.Timeout, b.Retry)
	}
	if r.Subscriptions != nil {
		fmt.Fprint(&d.line, " subscriptions ", *r.Subscriptions)
	}
	fmt.Fprintln(&d.line)
}

// Deliver implements fsm.Observer. Only each client's own order is fixed.
func (d *driver) Deliver(client uint64, m fsm.Message) {
	d.messages[client] += fmt.Sprintf(" %d %q %q %q", m.Topic, m.Pattern, m.Channel, m.Payload)
}

// Executed implements fsm.Observer.
func (d *driver) Executed(_ *fsm.Request, spec *command.Spec, _ [][]byte, outcome fsm.Outcome) {
	neverSucceeds := slices.Contains([]string{"function|kill", "script|kill", "object|freq"}, spec.Name)
	if outcome.Err == nil || neverSucceeds && !outcome.Rejected {
		d.transcript.Succeeded[spec.Name] = true
	}
}
