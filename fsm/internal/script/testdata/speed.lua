-- Each is a name, and a script that takes Redis some tens of milliseconds.

arithmetic/sum
 local s = 0; for i = 1, 5e6 do s = s + i end; return s
arithmetic/mixed
 local s = 0; for i = 1, 2e6 do s = (s + i * 2 - i / 4) % 1000003; if i % 3 == 0 then s = s + 1 end end; return s
arithmetic/while
 local steps = 0
 for i = 1, 1e4 do local n = i; while n ~= 1 do if n % 2 == 0 then n = n / 2 else n = 3 * n + 1 end; steps = steps + 1 end end; return steps
arithmetic/math
 local s = 0; for i = 1, 3e5 do s = s + math.floor(i / 3) + math.max(i, 7) + bit.band(i, 255) + math.sqrt(i) end; return s
arithmetic/power
 local s = 0; for i = 1, 3e5 do s = s + i ^ 2 + 2 ^ (i % 10) + i ^ 0.5 end; return s
arithmetic/elementary
 local s = 0; for i = 1, 1e5 do s = s + math.sin(i) + math.log(i) + math.exp(-i / 1e4) + i ^ 0.3 end; return s

calls/recursive
 local function fib(n) if n < 2 then return n end; return fib(n - 1) + fib(n - 2) end; return fib(28)
calls/methods
 local class = {}; class.__index = class; function class:add(n) self.total = self.total + n; return self end
 local o = setmetatable({total = 0}, class); for i = 1, 8e5 do o:add(i) end; return o.total
calls/closures
 local s = 0; for i = 1, 3e5 do local function f(x) return x + i end; s = s + f(1) end; return s
calls/varargs
 local function f(...) local a, b = ...; return a + b + select('#', ...), b end
 local s = 0; for i = 1, 3e5 do local x, y = f(i, 2, 3); s = s + x + y end; return s
calls/pcall
 local function f(x) return x end; local s = 0; for i = 1, 4e5 do s = s + select(2, pcall(f, i)) end; return s

tables/array
 local s = 0; for round = 1, 10 do local t = {}; for i = 1, 1e5 do t[i] = i end; for i = 1, #t do s = s + t[i] end end; return s
tables/append
 local s = 0
 for round = 1, 200 do local t = {}; for i = 1, 500 do t[#t + 1] = i; table.insert(t, i) end; for _, v in ipairs(t) do s = s + v end end; return s
tables/hash
 local s = 0; for round = 1, 10 do local t = {}; for i = 1, 1e4 do t['key' .. i] = i end; for _, v in pairs(t) do s = s + v end end; return s
tables/lookup
 local keys, t, s = {}, {}, 0; for i = 1, 1000 do keys[i] = 'field:' .. i; t[keys[i]] = i end
 for round = 1, 1000 do for i = 1, 1000 do s = s + t[keys[i]] end end; return s
tables/records
 local s = 0; for i = 1, 2e5 do local p, q = {x = i, y = 2, z = 3}, {i, i}; s = s + p.x + p.y + q[2] end; return s
tables/sort
 local t, x = {}, 1; for i = 1, 3e4 do x = x * 75 % 65537; t[i] = x end
 table.sort(t, function(a, b) return a > b end); table.sort(t); return t[100]

patterns/match
 local n = 0; for i = 1, 1e5 do local a, b = ('user:12345:session:abcdef'):match('^(%a+):(%d+)'); n = n + #a + #b end; return n
patterns/gmatch
 local text, n = ('the quick brown fox '):rep(1000), 0; for i = 1, 50 do for word in text:gmatch('%a+') do n = n + #word end end; return n
patterns/gsub
 local text, n = ('key = value; '):rep(1000), 0
 for i = 1, 50 do n = n + #text:gsub('(%w+) = (%w+)', '%2=%1') + #text:gsub('%s+', string.upper) end; return n
patterns/find
 local text, n = ('x'):rep(200) .. 'needle 42', 0; for i = 1, 2e4 do n = n + text:find('n.-(%d+)') + text:find('needle', 1, true) end; return n
patterns/format
 local n = 0; for i = 1, 5e4 do n = n + #('%s:%d:%.2f'):format('job', i, i / 7):sub(2):upper() + tostring(i):byte(1) end; return n

cjson/encode
 local job, n = {id = 12345, name = 'send-email', data = {to = 'a@example.com', tags = {'x', 'y'}, rate = 0.25}, done = false}, 0
 for i = 1, 3e4 do n = n + #cjson.encode(job) end; return n
cjson/decode
 local text, n = '{"id":12345,"name":"send-email","data":{"to":"a@example.com","tags":["x","y"],"rate":0.25},"done":false}', 0
 for i = 1, 3e4 do n = n + cjson.decode(text).id end; return n
cjson/large
 local list = {}; for i = 1, 2000 do list[i] = {id = i, name = 'item ' .. i, price = i / 4} end
 for i = 1, 10 do list = cjson.decode(cjson.encode(list)) end; return #list
cjson/msgpack
 local job, n = {id = 12345, name = 'send-email', data = {to = 'a@example.com', tags = {'x', 'y'}}}, 0
 for i = 1, 2e4 do n = n + cmsgpack.unpack(cmsgpack.pack(job)).id end; return n
