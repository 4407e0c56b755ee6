// Package stdlib is the libraries that Redis gives to scripts: Lua's base, string,
// table, math and coroutine, and bit, struct, cjson and cmsgpack.
//
// Each function charges the machine for its time and memory, and none can reach a
// file, a clock or an address.
package stdlib

import (
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/level1/vm"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/portable"
)

// Library is one machine's libraries.
type Library struct {
	// Globals lists the base functions and the libraries' tables.
	Globals []vm.Field

	random portable.Generator
	json   jsonSettings
}

// Open makes the libraries, and gives the machine's strings their methods.
func Open(m *vm.Machine) *Library {
	l := &Library{}
	stringTable := vm.Frozen(nil, Fields(m, stringFunctions())...)
	m.StringMetatable = vm.Frozen(nil, vm.Field{Name: "__index", Value: stringTable})
	l.Globals = append(baseFields(m), []vm.Field{
		{Name: "string", Value: stringTable},
		{Name: "table", Value: vm.Frozen(nil, Fields(m, tableFunctions())...)},
		{Name: "math", Value: vm.Frozen(nil, mathFields(m, &l.random)...)},
		{Name: "coroutine", Value: vm.Frozen(nil, Fields(m, coroutineFunctions())...)},
		{Name: "bit", Value: vm.Frozen(nil, Fields(m, adopt(portable.BitFunctions()))...)},
		{Name: "struct", Value: vm.Frozen(nil, Fields(m, structFunctions())...)},
		{Name: "cjson", Value: vm.Frozen(nil, l.json.fields(m)...)},
		{Name: "cmsgpack", Value: vm.Frozen(nil, Fields(m, msgpackFunctions())...)},
	}...)
	return l
}

// Reset forgets what the last run set. seed is called if this one draws a random
// number without having chosen a seed.
func (l *Library) Reset(seed func() uint64) {
	l.random, l.json = portable.Generator{Seed: seed}, jsonSettings{portable.DefaultJSONSettings()}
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
