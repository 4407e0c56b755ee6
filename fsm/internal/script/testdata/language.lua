-- Each line is a script that must give the same results, or error, as in Redis.
-- A line that begins with a space continues the one before.

-- Assignment
local a, b = 1, 2; a, b = b, a; return a, b
local a, b, c = 1, 2, 3; a, b, c = c, a; return a, b, c
local t, i = {}, 1; i, t[i] = i + 1, 20; return i, t
local t = {1, 2}; t[1], t[2] = t[2], t[1]; return t
local t, n = {}, 0; local function f() n = n + 1; return n end; t[f()], t[f()] = f(), f(), f(); return t, n
local a, b; a, b = (function() return 1, 2, 3 end)(); return a, b
local function f(a) local b = 5; a = (math.max(b, a)); return a, b end; return f(2)
local function f(a) local b = 5; a = b and tostring(b) or a; return a, b end; return f(2)
local a, b = 1, false; a = (b or 7) and a; return a
local a = {1}; a = {a}; return a
local a, a = 1, 2; return a
local f = 1; local f = function() return f end; return f()
local function f(...) local a; a = ...; local b, c; b, c = (...); return a, b, c end; return f(4, 5)

-- Closures
local n = 0; local function inc() n = n + 1 end; pcall(error, 'x'); inc(); inc(); return n
local n = 0; local function get() return n end; pcall(function() local t; return t.x end); n = 7; return get()
local n = 0; local function get() return n end; pcall(function() pcall(type, 1); return nil < 1 end); n = 7; return get()
local get; xpcall(function() local v = 42; get = function() return v end; error('x') end, type); local a, b, c, d = 1, 2, 3, 4; return get()
local f = {}; for i = 1, 3 do f[i] = function() i = i + 10; return i end end; return f[1](), f[1](), f[2]()
local f = {}; for i, v in ipairs{'a', 'b'} do f[i] = function() return v end end; return f[1](), f[2]()
local f; while true do do local v = 5; f = function() return v end; break end end; local a, b = 8, 9; return f()
local f, i = {}, 0; repeat i = i + 1; local j = i; f[i] = function() j = j * 2; return j end until j >= 3; return f[1](), f[3](), f[3]()
local function fact(n) if n < 2 then return 1 end; return n * fact(n - 1) end; return fact(10)
local function f() return f end; local g = f; f = 3; return g()
local function counter(n) return function() return function() n = n + 1; return n end end end; local c = counter(5); return c()(), c()()
local t = {v = 3, s = {}}; function t:get(n) return self.v + n end; function t.s.id(x) return x end; return t:get(1), t.s.id(2)
local function f(...) return arg.n, arg[2] end; return f(7, 8, 9)
local function f(...) return arg, select('#', ...) end; return f(nil, nil)

-- Control
local n = 0; for i = 10, 1, -3 do n = n + i end; for i = '1', '3' do n = n + i end; for i = 1, 2, 0.5 do n = n + i end; return n
for i = 1, {} do end
for i = 'x', 2 do end
for i = 1, 2, false do end
do local a, b, c, d = 1, 2, 3, 4 end; local n = 0; for k, v in next, {5, 6, 7} do n = n + v end; return n
for k in nil do end
local n = 0; while true do if false then n = 100 end; n = n + 1; if n > 3 then break end end; return n
local n = 0; for _ in ipairs{1, 2} do while false do end; n = n + 1 end; while (false and n) or n < 5 do n = n + 1 end; return n
local n = 0; repeat while false do end; n = n + 1 until n > 3; return n
local function depth(n) if n == 0 then return 0 end; return 1 + depth(n - 1) end; return depth(10000)
local function loop(n) if n == 0 then return 'end' end; return loop(n - 1) end; return loop(50000)
return (function(...) return 1, ... end)(2, 3), (function(...) return (...) end)(4, 5)

-- Numbers
return tostring(1234567.5), tostring(0.1 + 0.2), tostring(1e15), tostring(1e14), tostring(2^53), tostring(1e100), tostring(-1e-5), tostring(1/0)
return 1234567.5 .. '', 0.1 + 0.2 .. '', 1e15 .. '', 1 .. 2, 123456789012345678 .. ''
return tonumber('1e3'), '010' + 0, 010, 0x10, 1e999, .5, 3., '0x1F' * 1, ' 5 ' - 1, -'2'
return tonumber(''), tonumber('1_0'), tonumber('0b1'), tonumber('1e'), tonumber('--1'), tonumber('inf'), tonumber('+.5'), tonumber({})
return tonumber('ff', 16), tonumber('0xff', 16), tonumber('z', 36), tonumber('8', 8), tonumber(' 11 ', 2), tonumber('-1', 2)
return tonumber('1', 99)
return 5 % 3, -5 % 3, 5 % -3, 5.5 % 2, 1e18 % 7, '7' % '4'
return 2^10, 2^0.5, 10^15, 10^-3, (-2)^3, 2^-1074, 2^1024, 0^0, 3^33, 1.1^100, -2^2
return math.huge == 1/0, -math.huge == -1/0, 0/0 ~= 0/0

-- Comparison
local a, b = 'a', 'B'; return a < b, a <= a, a > b, b >= a, a == b, a ~= b, '10' < '9', 1 == '1'
return {} < {}
local a, b = 1, 'x'; return a >= b
local a; return a > 1
local a = 1; return 'x' <= a
return nil < nil
local a, b = 0/0, 1; return a < b, a <= b, a > b, a >= b, a == a

-- Tables
return #{1, 2, 3}, #{1, nil, 3}, #{1, 2, nil}, #{}, #{n = 1}, #'abc'
return {[1] = 'a', 'b'}, {'a', [2] = 'b', x = unpack{1, 2}}, {unpack{1, 2}, unpack{3, 4}}, {(unpack{1, 2})}
return {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, a = 1, 11, 12, 13, 14, 15, b = 2, 16, 17, 18, 19, 20, unpack{21, 22}}
local t = {}; t[3] = 3; t[2] = 2; t[1] = 1; return #t, t
local t = {}; t[1e9] = 1; t[1.5] = 2; t[-1] = 3; t[0] = 4; t[true] = 5; return #t, t
local t = {1, 2, 3, a = 1, b = 2}; local n = 0; for k in pairs(t) do t[k] = nil; n = n + 1 end; return n, next(t)
local t = {}; for i = 1, 100 do t['k' .. i] = i; t['k' .. i - 3] = nil end; return t
local t = {}; t[nil] = 1
local t = {}; t[0/0] = 1
return next({}, 'x')
local s = ''; for i = 1, 3000 do s = s .. i .. ',' end; local a, b = s .. 'a', s .. 'b'; return #s, a:sub(-3), b:sub(-3), s:sub(-3)

-- Metatables
local t = setmetatable({}, {__index = function(t, k) return k .. '!' end}); return t.a, rawget(t, 'a')
local base = {x = 1}; local t = setmetatable({}, {__index = base, __newindex = base}); t.y = 2; return t.x, t, base
local log = {}; local t = setmetatable({a = 1}, {__newindex = function(t, k, v) log[k] = v end}); t.a, t.b = 2, 3; return t, log
local t = {}; setmetatable(t, {__index = t}); return t.x
local m = {}; for _, e in ipairs{'add', 'sub', 'mul', 'div', 'mod', 'pow', 'unm', 'concat'} do m['__' .. e] = function(a, b) return e .. type(a) .. type(b) end end
 local t = setmetatable({}, m); return t + 1, 1 - t, t * t, '1' / t, t % 2, 2 ^ t, -t, 'a' .. 'b' .. t, t .. 'a' .. 1
local m = {__eq = function() return 1 end, __lt = function(a, b) return a[1] < b[1] end}
 local a, b = setmetatable({1}, m), setmetatable({2}, m); return a == b, a ~= b, a < b, a <= b, a > b, a == {}, rawequal(a, b)
return setmetatable({}, {__call = function(self, a, b) return b, a end})(1, 2)
return #setmetatable({1}, {__len = function() return 9 end}), tostring(setmetatable({}, {__tostring = function() return 'me' end}))
local t = setmetatable({}, {__metatable = 'locked'}); return getmetatable(t), pcall(setmetatable, t, {})
return getmetatable('').__index == string, getmetatable(1), ('x').len == string.len

-- Errors
local t; return t.x
local t = {}; return t.a.b
local t = {}; t.a.b = 1
local t; return (function() return t[1] end)()
local t = {}; t.f()
local t = {}; t:f()
local t; t:f()
local t = {}; return t()
local a = {}; return a + 1
local a = {}; return 1 * a.b
local s = 'x'; return s / 2
local a = {}; return -a
local a = true; return #a
local a; return 'x' .. a .. 'y'
local a = {}; return 'x' .. a
error('plain')
error('bare', 0)
error(12)
local function f() error('caller', 2) end
 f()
local t = setmetatable({}, {__index = function() error('indexer', 2) end})
 local x = t.x
return pcall(error), select(2, pcall(error, {1})), 0
return pcall(error, 'from pcall')
return xpcall(function() error('a') end, function(e) return e .. 'b' end)
return xpcall(function() return 1, 2 end, error)
assert(false)
assert(nil, 'why')
return assert(1, 2)
return select(2, 'a', 'b', 'c'), select(-1, 'a', 'b'), select('#'), select(5, 1)
return select(0)
return ipairs()
return setmetatable({}, 1)
return loadstring('return 1 + ...')(2), (loadstring('return +'))
local out = {}; for i, s in ipairs{';', 'a = 1;;', 'do ; end', 'function f(); end', 'a = {1,,2}', 'a = {1,;}', 'a = 1b = 2', 'a = 1...2', 'a = 0x1g', 'return;',
 'a = {1; 2,}; f(); for i = 1, 2 do break; end; function f(...) return ...; end', 'return 1 .. 2'} do out[i] = loadstring(s) ~= nil end; return out
return loadstring('error("x")')()
return loadstring('local a\nerror("x")', '=name')()
local parts = {'return ', '4', '2'}; return load(function() return table.remove(parts, 1) end)()
return _VERSION, type(collectgarbage('count')), collectgarbage(), type(gcinfo())

-- Coroutines
local c = coroutine.create(function(a, b) local x, y = coroutine.yield(a + b); return x, y end)
 return {coroutine.resume(c, 1, 2)}, coroutine.status(c), {coroutine.resume(c, 5)}, coroutine.status(c), {coroutine.resume(c)}
local sum = 0; for v in coroutine.wrap(function() for i = 1, 4 do coroutine.yield(i) end end) do sum = sum + v end; return sum
return coroutine.resume(coroutine.create(function() error('inside') end))
return xpcall(coroutine.wrap(function() error({code = 1}) end), function(e) return e end)
coroutine.wrap(function() error('inside') end)()
local outer; outer = coroutine.create(function() return coroutine.wrap(function() return coroutine.status(outer), coroutine.resume(outer) end)() end)
 return coroutine.running(), coroutine.resume(outer)
local n = 0; local f = coroutine.wrap(function() while true do n = n + 1; coroutine.yield() end end); f(); f(); return n
return coroutine.wrap(function() return redis.call('echo', 'from a coroutine') end)()
coroutine.yield()
coroutine.create(type)
