package script

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
	"github.com/holdfast-kv/holdfast/internal/command"
)

// What a command costs a script, beside the bytes of its arguments and its reply.
const (
	commandSteps  = 40
	argumentSteps = 8
	// storedElementBytes is an element that a command has copied into a key.
	storedElementBytes = 64
)

// traversal says how a command can do far more than its arguments and reply show.
type traversal struct {
	// stepsPerElement is paid for each element of each key that it names, and for
	// each bytesPerElement of a string.
	stepsPerElement int
	// stepsPerKey is paid for each key in the database.
	stepsPerKey int
	// grows means that the memory which its keys gain is paid for too.
	grows bool
}

const bytesPerElement = 64

func traversalOf(name string) traversal {
	switch name {
	case "keys":
		return traversal{stepsPerKey: 2}
	case "lrem", "linsert", "lpos", "bitcount", "bitpos":
		return traversal{stepsPerElement: 1}
	case "sinter", "sintercard", "sunion", "sdiff", "zinter", "zintercard", "zunion", "zdiff":
		return traversal{stepsPerElement: 8}
	case "sinterstore", "sunionstore", "sdiffstore", "zinterstore", "zunionstore", "zdiffstore", "bitop", "copy":
		return traversal{stepsPerElement: 16, grows: true}
	case "sort", "sort_ro", "pfcount", "pfmerge":
		return traversal{stepsPerElement: 32, grows: true}
	case "setrange", "setbit", "bitfield", "restore", "zrangestore", "geosearchstore", "georadius", "georadiusbymember":
		return traversal{grows: true}
	}
	return traversal{}
}

// bill charges a script for one command. Nothing stops a command once it has
// begun, so the aim is only that a loop cannot repeat a slow one for long.
type bill struct {
	m    *vm.Machine
	call *engine.Call
	spec *command.Spec
	args [][]byte
	// before is the size of the command's keys in elements, if they may grow.
	before int
	grows  bool
}

func openBill(m *vm.Machine, c *engine.Call, spec *command.Spec, args [][]byte) bill {
	t := traversalOf(spec.Name)
	b := bill{m: m, call: c, spec: spec, args: args, grows: t.grows}
	if t != (traversal{}) {
		b.before = b.elements()
		m.Step(t.stepsPerElement*b.before + t.stepsPerKey*c.DB().Len())
	}
	if spec.Name == "lcs" { // it fills a table of one string against the other
		first, _ := c.DB().Get(args[1])
		second, _ := c.DB().Get(args[2])
		m.Step(len(first.String) * len(second.String) / 8)
	}
	return b
}

func (b bill) settle() {
	if b.grows {
		b.m.Allocate(storedElementBytes * max(0, b.elements()-b.before))
	}
}

func (b bill) elements() (count int) {
	for key := range b.spec.KeysIn(b.args) {
		if entry, _ := b.call.DB().Get(b.args[key.Index]); entry.Object != nil {
			count += entry.Object.Len()
		} else {
			count += len(entry.String) / bytesPerElement
		}
	}
	return count
}
