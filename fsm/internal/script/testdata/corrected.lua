-- As language.lua, but only from level 2 on. A test pins what level 1 charges for that file.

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

-- Edges of the language and its libraries
return string.format('%5s|%-5s|%5.2s|%c|%i|%x|%q', 'a', 'b', 'xyz', 65, 3.9, -1, 'a\nb\0')
return string.format('%d', 2^63), string.format('%d', -2^63), string.format('%s', 1e100), string.format('%s %s', 1, 2.5)
return string.format('%s', nil)
return string.format('%s', {})
return unpack({1, 2, 3}, -1, 1)
return select('#', unpack({}, 1, 7990)), pcall(unpack, {}, 1, 7999), pcall(unpack, {}, 1, 8000)
return select('#', pcall(unpack, {}, 1, 7997)), select('#', pcall(unpack, {}, 1, 7998))
math.randomseed(7); return math.random(100), math.random(), math.random(-5, 5)
return 'a\0b' < 'a\0c', 'a' < 'a\0', 'Z' < 'a', 'é' < 'z', '' < 'a'
return table.concat({1, 2, 3}, ',', 2, 5)
return table.concat({1, 2.5, 'x'}, 7), table.concat({}, 'x', 1, 0), table.maxn{[1.5] = 1, [-3] = 2}
local t = {1, 2, 3}; table.insert(t, 0, 'z'); table.insert(t, 9, 'y'); return t, table.remove(t, 0), table.remove({}), table.remove({1}, 5)
return tonumber('0x'), tonumber('1e+'), tonumber(' 0x1p4 '), tonumber('nan') ~= nil, tonumber('infinity'), tonumber('1 2'), tonumber('0x.8'), tonumber('1e400'), tonumber('\v1\f')
return tonumber('10', 2.9), tonumber('1.5', 10), tonumber('1.5', 16), tonumber('', 16), tonumber('0x', 16), tonumber('-ff', 16), tonumber(12, 16)
return cjson.encode{1, 2, nil, 4}, cjson.encode{[1] = 1, [3] = 3}, cjson.encode{}, cjson.encode(1e15), cjson.encode(123456789012345), cjson.encode(-0.0), cjson.encode('\127\255')
return cjson.decode('[1,null,2]'), #cjson.decode('[null]'), cjson.decode('"\\u0000a"'), cjson.decode('1e400'), cjson.decode('-'), cjson.decode('nan')
return cjson.decode('{"a":1,"a":2}'), cjson.decode(' 12 '), cjson.decode('"\\ud83d\\ude00"'), cjson.decode(12)
return cjson.decode('[1,]')
return cjson.decode('{"a" 1}')
return cjson.decode('')
return cmsgpack.unpack('\196\1a')
return cmsgpack.unpack('\129\192\1')
return cmsgpack.unpack(''), cmsgpack.unpack_one('\1\2'), cmsgpack.unpack_limit('\1\2\3', 2, 1)
return struct.unpack('d', '\1\0\0\0\0\0\243\255') ~= 1, type((struct.unpack('d', '\0\0\0\0\0\0\243\255')))
return bit.tobit(2^53), bit.band(2^32 + 5, 7), bit.lshift(1, -1), bit.tohex(-1, -4), bit.tobit('0x10'), bit.tobit(1.5), bit.tobit(2.5)
return redis.call('echo', 1e15), redis.call('echo', 2^53), redis.call('echo', -3), redis.call('echo', 0.5), redis.call('echo', 1/0)
return pcall(redis.call, 'nosuch'), pcall(redis.call), redis.pcall('get'), redis.pcall('set', 'a', {})
return redis.sha1hex(12), redis.sha1hex(nil), redis.sha1hex({}), redis.status_reply('a'), redis.error_reply('')
return error(setmetatable({}, {__tostring = function() return 'x' end}))
return pcall(error, nil), pcall(error, 1.5), pcall(error, 'x', 2), pcall(error, true, 0)
return xpcall(function() local x = nil + 1 end, function(e) return 'h:' .. e end), xpcall(error, nil)
return xpcall(function() error('a') end, function(e) error('b') end)
return getmetatable('').__index == string, pcall(function() getmetatable('').x = 1 end), pcall(function() string.x = 1 end), pcall(rawset, _G, 'a', 1)
x = 1
return pcall(setmetatable, _G, {}), pcall(setmetatable, string, nil), getmetatable(_G) ~= nil
KEYS[1] = 5; ARGV.x = 1; return KEYS, pcall(function() KEYS = {} end)
return ('x'):rep(3, ','), ('abc'):find('b', -1), ('abc'):find('', 10), ('abc'):find('c', 1, true), ('a.b'):gsub('.', {['a'] = false}), ('abc'):gsub('', '-')
return ('a\0b'):find('\0'), ('a\0b'):match('a%z'), ('a\0b'):gsub('\0', 'x'), ('a\0b'):upper(), ('^a'):gmatch('^a')()
return ('abc'):gsub('%w', '%'), pcall(string.gsub, 'abc', '(a)', '%2'), ('abc'):gsub('b', 5), ('abc'):gsub('b', 'x', 0), ('abc'):gsub('^a', 'x', -1)
return string.char(256)
return string.dump(function() end):sub(1, 4), pcall(string.dump, type), string.len(12), string.reverse(''), ('a'):byte(0), ('a'):byte(-5, 5)
local c = coroutine.wrap(function() end); c(); return pcall(c)
return type(newproxy)
return next({}, nil), pcall(next), pcall(ipairs), rawequal(0, -0), rawget({5}, 1, 2), pcall(rawset, {}, nil, 1), pcall(rawset, {}, 0/0, 1)
local n = 0; for i = 1, 0, 0 do n = n + 1; if n > 3 then break end end; for i = 0.1, 1, 0.1 do n = n + i end; return n
local t = setmetatable({}, {__call = 1}); return pcall(t)
local t = setmetatable({}, {__le = function() return true end, __lt = function() return false end}); return t <= t, t < t, pcall(function() return t < 1 end)
local t = setmetatable({}, {__unm = function(a, b) return rawequal(a, b) end, __concat = function(a, b) return type(a) .. type(b) end}); return -t, 1 .. t, t .. t .. 1
return #arg
local function f(a, ...) local arg = 5; return arg end; local function g(...) return arg[1], arg.n end; return f(1), g(nil, 2)
local a, b, c = (function() return 1, 2, 3 end)(), 4; return a, b, c
local a = 1; local function f() a = 10; return 1 end; return a + f(), f() + a, a .. f()
local t = {}; local function f() t = {9}; return 1 end; return t[f()]
local s = 0; for k, v in function(_, i) if i < 3 then return i + 1, 2 end end, nil, 0 do s = s + k * v end; return s
local t = {10, 20, 30}; local s = ''; for i, v in ipairs(t) do t[i + 1] = i < 5 and v + 1 or nil; s = s .. v end; return s
local s = ''; for a, b, c in pairs{1, 2} do s = s .. a .. b .. tostring(c) end; for k in next, {7, 8, 9}, 1 do s = s .. k end; return s
