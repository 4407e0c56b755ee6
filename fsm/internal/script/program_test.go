package script_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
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
	return expand(seed, grammar, `
		local t, later, notes, left = {}, {}, {}, 20
		local function id(...) return ... end
		local object = {id = function(self, ...) return ... end}
		local function num(v) return tonumber(v) or 0 end
		local function fuel() left = left - 1; return left > 0 end
		local function note(...) notes[#notes + 1] = {select('#', ...), ...} end
		local function main(a, b, ...) local c, d = 3, 4; BLOCK; STMT; STMT; BLOCK; note(a, b, c, d) end
		main(1, false, 5, 6)
		for i = 1, #later do note(later[i](7)) end
		return t, notes`)
}

var symbol = regexp.MustCompile(`[A-Z]{3,}`)

// expand replaces each word in capitals by one of its rule's choices. Far down it takes one of
// the first two of a rule that leads back to itself.
func expand(seed uint64, grammar map[string][]string, text string) string {
	random := rand.New(rand.NewPCG(seed, 0))
	var within func(text string, depth int) string
	within = func(text string, depth int) string {
		return symbol.ReplaceAllStringFunc(text, func(name string) string {
			choices := grammar[name]
			if depth > 5 && name != "VAR" && name != "ATOM" {
				choices = choices[:2]
			}
			return within(choices[random.IntN(len(choices))], depth+1)
		})
	}
	return within(text, 0)
}

// randomTable returns Lua that makes holes in a table, and notes its length after each change.
func randomTable(seed uint64) string {
	return expand(seed, map[string][]string{
		"SMALL": strings.Fields("1 2 3 4 5 6 7 8 9"),
		"KEY":   {"SMALL", "SMALL", "SMALL", "1SMALL", "#t+1", "#t+2", "#t", "'kSMALL'", "SMALL.5", "-SMALL", "true"},
		"ATOM":  {"nil", "1", "2"},
		"LIST":  {"ATOM", "ATOM, ATOM, ATOM", "ATOM, LIST", "ATOM, ATOM, ATOM, ATOM, ATOM, LIST"},
		"NEW": {
			"{}", "{LIST}", "{LIST, id(LIST)}", "{[SMALL] = ATOM, [SMALL] = 1, x = 1, LIST}", "(function(...) return arg end)(LIST)",
			"cmsgpack.unpack('\\149\\1\\192\\3\\192\\5')", "cjson.decode('[1, 2, 3, 4, 5]')", "redis.call('mget', 1, 2, 3, 4, 5)",
			"redis.setresp(3) or redis.call('mget', 1, 'k', 3, 'k', 'k')",
		},
		"STMT": {
			"t[KEY] = ATOM", "t[KEY] = ATOM", "t[KEY] = 1", "t[SMALL] = nil", "table.insert(t, 1)", "table.insert(t, SMALL, ATOM)",
			"table.remove(t)", "table.remove(t, SMALL)", "for i = SMALL, 1SMALL, SMALL do t[i] = ATOM end", "rawset(t, KEY, ATOM)",
		},
	}, "redis.call('set', 'k', 'v'); local function id(...) return ... end; local notes, t = {}\n"+
		strings.Repeat("t = NEW; notes[#notes + 1] = #t\n"+strings.Repeat("STMT; notes[#notes + 1] = #t\n", 25), 4)+
		"return table.concat(notes, ' '), t, select('#', unpack(t))")
}

func randomPatterns(seed uint64) string {
	return expand(seed, map[string][]string{
		"ATOM": strings.Fields("a a b 1 . . %a %d %W %s [ab] [^a] [%d(] [a-c] []] %% %( -"),
		"PART": {"ATOM", "ATOM*", "ATOM+", "ATOM-", "ATOM?", "(PART)", "(PART~PART)", "()", "%1", "%b()", "%f[%a]", "PART~PART", "PART~PART", "ODD"},
		"ODD":  strings.Fields("^ $ ( ) [ % %2 %f %b *"),
		"VAR":  {"a", "a", "b", "ab", "1", " ", "(", ")", "(a)", "%", "]"},
		"TEXT": {"'VAR~VAR~VAR~VAR~VAR~VAR'", "'VAR~VAR'"},
		"CALL": {
			"string.find, TEXT, join'PART~PART'", "string.match, TEXT, join'PART~PART~PART', 2", "string.match, TEXT, join'^PART~PART$'",
			"string.gsub, TEXT, join'PART~PART', '<%1>'", "string.gsub, TEXT, join'PART', function(a, b) return b end", "all, TEXT, join'PART~PART'",
		},
	}, `local function join(s) return (s:gsub('~', '')) end
		local function all(s, p) local t = {}; for a, b in s:gmatch(p) do t[#t + 1] = {a, b} end; return t end
		local function try(f, s, ...) return {pcall(f, join(s), ...)} end
		return `+strings.Repeat("try(CALL),\n", 30)+"nil")
}

func randomJSON(seed uint64) string {
	return expand(seed, map[string][]string{
		"ATOM":  strings.Fields(`1 0 -0 12.5 0.1 1e3 007 123456789.123456789 true false null "a" "" "ab\n\u00e9/" 1 2 3 "x" "y" 1. - tru " "\x" +1 0x1f ] ,`),
		"VALUE": {"ATOM", "[]", "[VALUE]", "[VALUE, VALUE,VALUE]", `{"k":VALUE}`, `{"k" : VALUE,"k":VALUE}`, `{ATOM:ATOM}`, "[ATOM ATOM]"},
	}, "local function again(s) return cjson.encode(cjson.decode(s)) end; return "+strings.Repeat("{pcall(again, [=[VALUE ]=])},\n", 30)+"nil")
}

// randomMistake returns Lua that tries to compile random programs with a word changed.
func randomMistake(seed uint64) string {
	random, words := rand.New(rand.NewPCG(seed, 1)), strings.Split(randomProgram(seed), " ")
	others := append(strings.Fields(`end = , ; ) } .. ... 1x 'open "\300" [=x break return until then local @ ~ x.y --[[`), "")
	source := "local function try(s) return (select(2, loadstring(s, '=s')) or 'compiles'):sub(1, 150) end; return "
	for range 8 {
		changed := slices.Clone(words)
		changed[random.IntN(len(changed))] = others[random.IntN(len(others))]
		source += "try[====[" + strings.Join(changed, " ") + " ]====], "
	}
	return source + "nil"
}

// randomFailure returns Lua whose errors must name the right operand and line.
func randomFailure(seed uint64) string {
	return expand(seed, map[string][]string{
		"VAR":  {"n", "s", "t", "u", "none", "f"},
		"ATOM": {"VAR", "VAR", "VAR", "1", "'2'", "t.x", "t[1]", "t[s]", "t.t.y", "(VAR)", "t.t"},
		"EXPR": {
			"ATOM", "ATOM + ATOM", "EXPR * EXPR", "EXPR .. EXPR", "- EXPR", "#ATOM", "EXPR < EXPR", "EXPR >= ATOM", "VAR.x", "VAR[ATOM]",
			"VAR(ATOM)", "VAR:len()", "t.x()", "ATOM +\nATOM", "string.rep(ATOM, ATOM)", "s:rep(ATOM)", "math.floor(\nEXPR)",
		},
		"STMT": {"return EXPR", "VAR.x.y = ATOM", "VAR[ATOM] = nil", "for i = ATOM, ATOM do end", "for k in ATOM do break end", "local a = EXPR\nreturn a"},
	}, "local u, f = true, function() end; return "+strings.Repeat("{pcall(function(n, s, t, none) STMT end, 2, 'text', {t = {}})},\n", 20)+"nil")
}
