// Package stdlib is the libraries that Redis gives to scripts: Lua's base, string,
// table, math and coroutine, and bit, struct, cjson and cmsgpack.
//
// Each function charges the machine for its time and memory, and none can reach a
// file, a clock or an address.
package stdlib

import (
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

// Library is one machine's libraries.
type Library struct {
	// Globals lists the base functions and the libraries' tables.
	Globals []vm.Field

	seed     func() uint64
	random   portable.Generator
	json     jsonSettings
	patterns patternCache
}

// Open makes the libraries, and gives the machine's strings their methods. seed is called
// when a run draws a random number without having chosen a seed.
func Open(m *vm.Machine, seed func() uint64) *Library {
	l := &Library{seed: seed}
	stringTable := m.Frozen(nil, Fields(m, l.patterns.stringFunctions())...)
	m.StringMetatable = m.Frozen(nil, vm.Field{Name: "__index", Value: stringTable.Value()})
	l.Globals = append(baseFields(m), []vm.Field{
		{Name: "string", Value: stringTable.Value()},
		{Name: "table", Value: m.Frozen(nil, Fields(m, tableFunctions())...).Value()},
		{Name: "math", Value: m.Frozen(nil, mathFields(m, &l.random)...).Value()},
		{Name: "coroutine", Value: m.Frozen(nil, Fields(m, coroutineFunctions())...).Value()},
		{Name: "bit", Value: m.Frozen(nil, Fields(m, adopt(portable.BitFunctions()))...).Value()},
		{Name: "struct", Value: m.Frozen(nil, Fields(m, structFunctions())...).Value()},
		{Name: "cjson", Value: m.Frozen(nil, l.json.fields(m)...).Value()},
		{Name: "cmsgpack", Value: m.Frozen(nil, Fields(m, msgpackFunctions())...).Value()},
	}...)
	return l
}

// Reset forgets what the last run set.
func (l *Library) Reset() {
	l.random, l.json = portable.Generator{Seed: l.seed}, jsonSettings{portable.DefaultJSONSettings()}
}

// Functions is a library's functions by name.
type Functions map[string]vm.Native

// Fields returns the functions in the order of their names.
func Fields(m *vm.Machine, functions Functions) []vm.Field {
	fields := make([]vm.Field, 0, len(functions))
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		fields = append(fields, vm.Field{Name: name, Value: m.Native(functions[name])})
	}
	return fields
}
