package level1

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// What a command costs a script, beside the bytes of its arguments and its reply.
const (
	commandSteps  = 40
	argumentSteps = 8

	// The steps for each element that a command may go through, by what it does with it.
	compareSteps = 1
	matchSteps   = 2
	combineSteps = 8
	storeSteps   = 16
	sortSteps    = 32

	// storedElementBytes is an element that a command has copied into a key.
	storedElementBytes = 64
	// bytesPerElement is how much of a string counts as an element.
	bytesPerElement = 64
)

// bill charges a script for a command that can do far more than its arguments and
// reply show. Nothing stops a command once it has begun, so the aim is only that a
// loop cannot repeat a slow one for long.
type bill struct {
	m    *vm.Machine
	call *engine.Call
	spec *command.Spec
	args [][]byte
	// grows means that the memory which the command's keys gain is paid for too.
	// before is then their size in elements.
	grows  bool
	before int
}

func openBill(m *vm.Machine, c *engine.Call, spec *command.Spec, args [][]byte) bill {
	b := bill{m: m, call: c, spec: spec, args: args, grows: grows(spec.Name)}
	m.Step(b.steps())
	if b.grows {
		b.before = b.elements()
	}
	return b
}

func (b bill) settle() {
	if b.spec.Name == "zrangestore" { // only the result tells how wide the range was
		b.m.Step(storeSteps * b.elementsAt(b.args[1]))
	}
	if b.grows {
		b.m.Allocate(storedElementBytes * max(0, b.elements()-b.before))
	}
}

func grows(name string) bool {
	switch name {
	case "sinterstore", "sunionstore", "sdiffstore", "zinterstore", "zunionstore", "zdiffstore", "zrangestore",
		"geosearchstore", "georadius", "georadiusbymember", "sort", "pfmerge",
		"copy", "restore", "setrange", "setbit", "bitfield", "bitop":
		return true
	}
	return false
}

// steps returns the price that is paid before the command runs.
func (b bill) steps() int {
	switch b.spec.Name {
	case "lrem", "linsert", "lpos", "bitcount", "bitpos",
		"geosearch", "geosearchstore", "georadius", "georadius_ro", "georadiusbymember", "georadiusbymember_ro":
		return compareSteps * b.elements()
	case "xpending", "xautoclaim":
		return compareSteps * b.pending()
	case "keys":
		return matchSteps * b.call.DB().Len()
	case "scan":
		return matchSteps * b.page(b.call.DB().Len())
	case "hscan", "sscan", "zscan":
		return matchSteps * b.page(b.elements())
	case "sinter", "sintercard", "sunion", "sdiff", "zinter", "zintercard", "zunion", "zdiff":
		return combineSteps * b.elements()
	case "sinterstore", "sunionstore", "sdiffstore", "zinterstore", "zunionstore", "zdiffstore", "bitop", "copy":
		return storeSteps * b.elements()
	case "sort", "sort_ro", "pfcount", "pfmerge":
		return sortSteps * b.elements()
	case "lcs": // it fills a table of one string against the other
		const cellsPerStep = 8
		first, _ := b.call.DB().Get(b.args[1])
		second, _ := b.call.DB().Get(b.args[2])
		return len(first.String) * len(second.String) / cellsPerStep
	}
	return 0
}

// elements returns the size of all the keys that the command names.
func (b bill) elements() (count int) {
	for key := range b.spec.KeysIn(b.args) {
		count += b.elementsAt(b.args[key.Index])
	}
	return count
}

func (b bill) elementsAt(key []byte) int {
	entry, _ := b.call.DB().Get(key)
	if entry.Object != nil {
		return entry.Object.Len()
	}
	return len(entry.String) / bytesPerElement
}

// page returns how many of size elements a scan's COUNT asks for. Without one, a
// page is too short to charge for.
func (b bill) page(size int) int {
	var asked int64
	for i := 1; i < len(b.args); i++ {
		if engine.Is(b.args[i-1], "COUNT") {
			count, _ := resp.ParseInt(b.args[i])
			asked = max(asked, count)
		}
	}
	return int(min(asked, int64(size)))
}

// pending returns how many entries are pending in the group that the command names.
func (b bill) pending() int {
	entry, _ := b.call.DB().Get(b.args[1])
	if s, ok := entry.Object.(*stream.Stream); ok {
		if g := s.Group(b.args[2]); g != nil {
			return g.PendingCount()
		}
	}
	return 0
}
