package script_test

import (
	"math/rand/v2"
	"regexp"
)

// randomProgram returns Lua that leans on what a compiler gets wrong: registers,
// jumps, and variables that closures capture. It always ends.
func randomProgram(seed uint64) string {
	// A rule's first two choices do not recurse.
	grammar := map[string][]string{
		"VAR":   {"a", "b", "c", "d"},
		"ATOM":  {"nil", "true", "false", "0", "1", "2", "'s'", "VAR", "VAR", "VAR", "t[KEY]", "t.x"},
		"KEY":   {"1", "2", "'x'", "(id(EXPR) and 1 or 2)"},
		"PLACE": {"VAR", "VAR", "t[KEY]", "t.x"},
		"LIST":  {"ATOM", "ATOM, ATOM", "EXPR", "EXPR, LIST", "id(LIST)", "...", "EXPR, ..."},
		"EXPR": {
			"ATOM", "VAR", "EXPR and EXPR", "EXPR or EXPR", "(EXPR and EXPR)", "(EXPR or EXPR)", "not EXPR", "(EXPR == EXPR)", "(EXPR ~= ATOM)",
			"(num(EXPR) < 2)", "(num(EXPR) >= num(EXPR))", "(num(EXPR) + 1)", "(num(EXPR) .. 'x')", "id(LIST)", "(id(LIST))", "({LIST})[1]",
			"({x = EXPR, LIST}).x", "(...)", "object:id(LIST)", "(function(...) return LIST end)(LIST)",
		},
		"BLOCK": {"STMT", "note(LIST)", "STMT; BLOCK", "STMT; STMT; BLOCK"},
		"STMT": {
			"note(a, b, c, d)", "VAR = ATOM", "PLACE = EXPR", "PLACE, PLACE = LIST", "VAR, VAR, VAR = LIST", "local VAR = EXPR", "local VAR, VAR = LIST", "local VAR",
			"if EXPR then BLOCK end", "if EXPR then BLOCK elseif EXPR then BLOCK else BLOCK end", "do BLOCK end",
			"for VAR = 1, 2 do BLOCK end", "for VAR, VAR in ipairs{1, 2} do BLOCK; if EXPR then BLOCK; break end end",
			"while (EXPR) and fuel() do BLOCK end", "repeat BLOCK until EXPR or not fuel()",
			"later[#later + 1] = function(...) BLOCK; return LIST end", "later[#later + 1] = function(...) return LIST end",
			"note(pcall(function(VAR, ...) BLOCK; error('x', 0) end, LIST))", "note(coroutine.wrap(function(VAR, ...) BLOCK; coroutine.yield(LIST) end)(LIST))",
		},
	}
	random, symbol := rand.New(rand.NewPCG(seed, 0)), regexp.MustCompile(`[A-Z]{3,}`)
	var expand func(text string, depth int) string
	expand = func(text string, depth int) string {
		return symbol.ReplaceAllStringFunc(text, func(name string) string {
			choices := grammar[name]
			if depth > 5 && name != "VAR" && name != "ATOM" {
				choices = choices[:2]
			}
			return expand(choices[random.IntN(len(choices))], depth+1)
		})
	}
	return expand(`
		local t, later, notes, left = {}, {}, {}, 20
		local function id(...) return ... end
		local object = {id = function(self, ...) return ... end}
		local function num(v) return tonumber(v) or 0 end
		local function fuel() left = left - 1; return left > 0 end
		local function note(...) notes[#notes + 1] = {select('#', ...), ...} end
		local function main(a, b, ...) local c, d = 3, 4; BLOCK; STMT; STMT; BLOCK; note(a, b, c, d) end
		main(1, false, 5, 6)
		for i = 1, #later do note(later[i](7)) end
		return t, notes`, 0)
}
