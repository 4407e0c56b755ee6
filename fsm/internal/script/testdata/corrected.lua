-- As language.lua, for what level 1 gets wrong.

-- Tables with holes
local t = {}; t[1] = 1; t[2] = 2; t[4] = 4; return #t, unpack(t)
local t = {1, nil, 3, nil}; return #t, #{nil, nil, 3}, #{nil, 2, nil, nil, 5, nil}, table.getn{1, nil, 3, nil, nil, 6, nil, nil}
local t = {1, 2, 3, 4}; t[2] = nil; t[4] = nil; table.insert(t, 'x'); return t
redis.call('hset', 'h', 'a', 1, 'b', 2, 'd', 4); local t = {}
 for i, v in ipairs(redis.call('hmget', 'h', 'a', 'b', 'c', 'd')) do t[i] = tonumber(v) end; return unpack(t)
return unpack(cmsgpack.unpack(cmsgpack.pack(1):gsub('.', '\148\1\2\192\4'), nil))
local t = {}; for i = 0, 30 do t[2^i] = true end; t[3] = 1; return #t > 0
local function pack(...) return {...} end; return #pack(1, nil, 3), #pack(nil, nil), #pack(1, nil, 3, nil, nil)

-- Zero
local zero = tonumber('0'); return tostring(-zero), zero * -1, 1 / -zero, -zero .. '', 5 % 5, -zero % 5, math.fmod(-5, 5)
local t, zero = {}, tonumber('0'); t[zero] = 1; t[-zero] = 2; return t[0], next(t, 0)

-- Errors
local function f() return 1 + f() end; return pcall(f)
local function f() return 1 + f() end; return coroutine.resume(coroutine.create(f))
local t = setmetatable({}, {__index = function(t) return t.x + 1 end}); return pcall(function() return t.x end)
local function depth(n) if n == 0 then return 0 end; return 1 + depth(n - 1) end; return coroutine.wrap(depth)(15000)
local function f() error('tail', 2) end; local function g() return f() end; return pcall(g)
for k in next, 1 do end

-- Syntax
local goto = 1; return goto
return loadstring('x = = 1'), loadstring('if x then\n'), loadstring('x = "a\nb"'), select(2, loadstring('break'))
return select(2, loadstring('return ...; x')), select(2, loadstring('function f() return ... end')), select(2, loadstring('x = \1'))
return loadstring('return "a\\\r\nb", [[\r\na\r\n\n\rb]], "\\65\\0651\\q"')()
return loadstring('local n = 0; for i = 1, 3 do ' .. ('n = n + 1 '):rep(20000) .. 'end; return n')()
return loadstring('local n = 1; return n' .. (' + n'):rep(5000))()

-- Conversions
return tonumber('1\0'), tonumber('12\0x'), tonumber('0x'), tonumber('1.5.'), tonumber('123456789012345678'), tonumber('0.1234567890123')
