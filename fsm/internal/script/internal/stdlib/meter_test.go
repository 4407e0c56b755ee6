package stdlib_test

import (
	"errors"
	"math"
	"runtime"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/stdlib"
	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/vm"
)

var errRefused = errors.New("refused")

// meter refuses once, when it hears of more than it allows.
type meter struct {
	maxSteps, maxBytes int64
	// onReserve, if set, is called at each reservation.
	onReserve func(bytes int64)

	steps, longestGap int64
	reservations      int
}

func (m *meter) Spend(steps int64) error {
	if m.steps, m.longestGap = m.steps+steps, max(m.longestGap, steps); m.steps > m.maxSteps {
		m.maxSteps = math.MaxInt64
		return errRefused
	}
	return nil
}

func (m *meter) Reserve(bytes int64) error {
	if m.reservations++; m.onReserve != nil {
		m.onReserve(bytes)
	}
	if bytes > m.maxBytes {
		m.maxBytes = math.MaxInt64
		return errRefused
	}
	return nil
}

func run(t *testing.T, meter *meter, source string) *vm.Error {
	t.Helper()
	chunk, err := compile.Compile("test", source)
	if err != nil {
		t.Fatal(err)
	}
	m := vm.New()
	library := stdlib.Open(m, nil)
	library.Reset()
	globals, main := m.Frozen(nil, library.Globals...), m.Link(chunk)
	return m.Run(meter, vm.Limits{Steps: math.MaxInt64, Bytes: math.MaxInt64}, globals, func() { m.CallMain(main) })
}

func TestNoScriptCanCatchTheMetersError(t *testing.T) {
	for _, work := range []string{"for i = 1, 1e6 do end", "local s = ('x'):rep(2^21)"} {
		for _, guard := range []string{
			"f()", "pcall(f)", "pcall(pcall, f)", "xpcall(f, type)", "xpcall(error, f)", "coroutine.resume(coroutine.create(f))",
			"pcall(coroutine.wrap(function() pcall(coroutine.wrap(f)) end))", "pcall(table.sort, {1, 2}, f)", "pcall(load, f)",
		} {
			failure := run(t, &meter{maxSteps: 500_000, maxBytes: 1 << 20}, "local function f() "+work+" end "+guard)
			if failure == nil || failure.Halt != errRefused { //nolint:errorlint // it must not be wrapped
				t.Errorf("%s of %s gave %+v", guard, work, failure)
			}
		}
	}
}

func TestTheMeterHearsOfLongWorkAsItGoesOn(t *testing.T) {
	const maxGap = 20_000
	for _, source := range []string{
		"while true do end",
		"local function f() return f() end f()",
		"local function f(n) if n > 0 then f(n - 1) f(n - 1) end end f(99)",
		"local f = loadstring('local f, n = ...; if n > 0 then f(f, n - 1) end ' .. ('n = -n '):rep(100)); while true do f(f, 5000) end",
		"return ('a'):rep(60):match(('a*'):rep(30) .. 'b')",
		"local t = {1}; for i = 1, 60 do t = {t, t} end; cjson.encode(t)",
		"local t = {('x'):rep(5000):byte(1, -1)}; while true do table.sort(t) end",
	} {
		m := &meter{maxSteps: 1_000_000, maxBytes: math.MaxInt64}
		if failure := run(t, m, source); failure == nil || failure.Halt == nil || m.longestGap > maxGap {
			t.Errorf("%s gave %+v, and went %d steps unheard", source, failure, m.longestGap)
		}
	}
}

func TestASmallScriptPaysForNoWalk(t *testing.T) {
	m := &meter{maxSteps: math.MaxInt64}
	if failure := run(t, m, "for i = 1, 1000 do cjson.decode(cjson.encode{id = i}) end"); failure != nil || m.reservations > 0 {
		t.Errorf("%+v after %d reservations", failure, m.reservations)
	}
}

func TestWhatIsReservedFollowsTheHeap(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for _, element := range []string{
		"i", "'item ' .. i", "('x'):rep(5000):sub(1, 100)", "{i}", "{id = i, name = 'n' .. i}", "function() return i end",
		"cjson.decode('{\"a\":[1,2,3]}')", "('text'):gmatch('.')", "loadstring('return ' .. i)", "coroutine.create(function() end)",
	} {
		var reserved, actual int64
		before := heap()
		m := &meter{maxSteps: math.MaxInt64, maxBytes: 6 << 20}
		m.onReserve = func(bytes int64) {
			if bytes > m.maxBytes {
				reserved, actual = bytes, heap()-before
			}
		}
		run(t, m, "local all = {}; for _ = 1, 1e9 do local t = {}; all[#all + 1] = t; for i = 1, 256 do t[i] = "+element+" end end")
		if ratio := float64(reserved) / float64(actual); ratio < 0.65 || ratio > 1.5 {
			t.Errorf("%s: reserved %d bytes of %d", element, reserved, actual)
		}
	}
}
