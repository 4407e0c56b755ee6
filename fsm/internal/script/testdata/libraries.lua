-- string
return ('hello'):sub(2, 4), ('hello'):sub(-3), ('hello'):sub(0), ('hello'):sub(4, 2), ('hello'):sub(-100, 100), string.sub(12345, 2, 3)
return ('aB\200'):upper(), ('Ab\200'):lower(), ('abc'):reverse(), ('ab'):rep(3), ('ab'):rep(-1), ('a\0b'):len()
return ('abc'):byte(), ('abc'):byte(10), string.char(), string.char(0, 255), ('abc'):byte(-2, -1)
return string.char(256)
return ('x'):rep()
return string.rep({})
return '\65\066\x\n\\', [[a]], [==[]]]==]
return string.format('%d|%5d|%-5d|%05d|%+d|% d|%.3d|%i|%.0d|%08.3d', 1, 2, 3, -4, 5, 6, 7, 8.9, 0, 5)
return string.format('%x|%X|%#x|%#o|%o|%u|%08x|%x|%#X', 255, 255, 255, 8, 8, 3, 255, -1, 0)
return string.format('%d|%d|%d', 2^53, -2^63, '12')
return string.format('%f|%.2f|%10.3f|%-8.1f|%+.0f|%#.0f|%010.2f|%f', 1.5, 2.675, math.pi, 1, 2.5, 3, -1.5, 1e20)
return string.format('%e|%.2E|%g|%g|%g|%G|%.3g|%#g|%.0g|%.17g|%#.3g', 12345.678, 0.00012, 1e5, 1e6, 1e-5, 1e-10, 1234, 1.5, 25, 0.1, 0)
return string.format('%f|%5g|%E|%05f', 1/0, -1/0, 1/0, 1/0)
return string.format('%s|%5s|%-5s|%.2s|%s|%c|%%|%5c', 'a', 'b', 'c', 'xyz', 1.5, 65, 66)
return string.format('%q', 'a"b\\c\nd\re\0f'), string.format('%s', 'a\0b')
return string.format('%d', 'x')
return string.format('%s', {})
return string.format('%d')
return string.format('%v', 1)
return string.format('%100d', 1)
return string.format('%------d', 1)

-- Patterns
return {('hello world'):find('wor')}, {('hello'):find('l+')}, {('a.b'):find('.', 1, true)}, {('abc'):find('b', -1)}, {('abc'):find('', 10)}, {('abc'):find('(b)()')}
return ('key:12:x'):match('^(%a+):(%d+)'), ('  trim  '):match('^%s*(.-)%s*$'), ('abc'):match('()b()')
return ('THE (quick) fox'):gsub('%f[%a]%a+', '<%0>')
return ('f(a(b)c)d'):match('%b()'), ('"a" "b"'):match('%b""'), ('abab'):match('(ab)%1'), ('a$b'):match('a$b'), ('a^'):match('a^')
return ('a-]z'):gsub('[]-]', '_'), ('a-z9'):gsub('[^%a]', ''), ('ABCabc'):gsub('[B-b]', '.'), ('a%b'):gsub('[%%]', '%%%%')
local all, out = '', {}; for i = 0, 255 do all = all .. string.char(i) end
 for c in ('acdlpsuwxzACDLPSUWXZgy'):gmatch('.') do out[c] = all:gsub('[^%' .. c .. ']', '') end; return out
return {('abc'):gsub('', '-')}, {('abc'):gsub('b*', '-')}, {('aaa'):gsub('^a', 'b')}, {('aaa'):gsub('a', 'b', 2)}, {('abc'):gsub('%w', '%1%0')}, {('a'):gsub('a', 5)}
return ('$a $b $c'):gsub('%$(%w)', {a = 1, b = false}), ('abc'):gsub('.', function(c) if c ~= 'b' then return c:byte() end end)
local out = {}; for k, v in ('a=1, b=2'):gmatch('(%w+)=(%w+)') do out[k] = v end; for e in ('ab'):gmatch('x*') do out[#out + 1] = e end; return out
return ('color colour'):gsub('colou?r', 'x'), ('<a><b>'):match('<(.-)>'), ('<a><b>'):match('<(.*)>'), ('aab'):match('((a)(a))b')
return ('a'):gsub('a', '%2')
return ('a'):gsub('a', {a = {}})
return ('a'):gsub('a', true)
return ('a'):match('[a')
return ('a'):match('%')
return ('a'):match('(a')
return ('a'):match('a)')
return ('a'):match('%1')
return ('a'):match('%f')
return ('a'):match('%b')
return ('a'):match(('()'):rep(33))

-- table
local t = {3, 1, 2, 9}; t[#t] = nil; table.sort(t); return t
local t = {'b', 'a', 'C'}; table.sort(t, function(a, b) return a > b end); return t
table.sort({1, 'a'}, 5)
local t = {}; for i = 1, 7000 do t[i] = i end; return select('#', unpack(t)), #table.concat(t, ',')
return unpack({}, 1, 8000)
return unpack({1, 2, 3}, 2), unpack({1}, 0, 2)
return table.concat({1, 'a', 2.5}, '-'), table.concat({1, 2, 3}, ',', 2, 3), table.concat({}, 'x')
return table.concat({1, {}})
local t = {}; table.insert(t, 'a'); table.insert(t, 1, 'b'); table.insert(t, 2, 'c'); table.insert(t, 4, 'd'); table.insert(t, 9, 'e'); return t
local t = {1, 2}; table.insert(t, 0, 'z'); return t
table.insert({}, 1, 2, 3)
local t = {1, 2, 3, 4}; return table.remove(t), table.remove(t, 1), select('#', table.remove(t, 9)), select('#', table.remove({})), t
return table.getn({1, 2}), table.maxn({1, [7.5] = 1}), table.foreachi({4, 5}, function(i, v) if v == 5 then return i end end), table.foreach({a = 1}, function(k) return k end)

-- math
return math.floor(-1.5), math.ceil(1.2), math.abs(-3), math.sqrt(2), math.max(1, 5, '7'), math.min(2, -1), math.fmod(-7, 3), math.pi
return {math.modf(-3.25)}, {math.frexp(10)}, math.ldexp(3, 4), math.deg(1), math.rad(90), math.pow(2, 0.1)
return math.exp(1), math.exp(-20), math.exp(710), math.log(10), math.log(0), math.log10(1000), math.log10(2)
return math.sin(1), math.sin(math.pi), math.cos(100), math.tan(0.5), math.asin(0.5), math.acos(-1), math.atan(2), math.atan2(-1, -1)
return math.sinh(1), math.cosh(2), math.tanh(100)
math.randomseed(42); return math.random(), math.random(10), math.random(-5, 5), math.random()
return math.random(0)
return math.random(2, 1)
return math.floor('x')

-- bit
return bit.tobit(2^32 + 5), bit.tobit(-1), bit.tobit(2.5), bit.bnot(0), bit.band(0xff, 0x0f, 7), bit.bor(1, '2'), bit.bxor(5, 1), bit.bswap(0x12345678)
return bit.lshift(1, 31), bit.lshift(1, 33), bit.rshift(-1, 28), bit.arshift(-256, 4), bit.rol(0x80000001, 1), bit.ror(1, 1)
return bit.tohex(255), bit.tohex(-1, 4), bit.tohex(0xabc, -3), bit.tohex(1, 20), bit.tohex(1, 0)
return bit.band({})

-- struct
return struct.pack('>I2<i4bBhHlLT', 258, -2, -1, 255, -2, 3, -4, 5, 6), struct.pack('>fd<fd', 1.5, 0.1, 1.5, 0.1), struct.pack('sc3c0x', 'ab', 'cdef', 'gh')
return struct.pack('!4bi8!bd', 1, 2, 3, 4), struct.pack('>i3i12', -2, 7), struct.size('!bhid'), struct.size('c5 x')
return struct.unpack('>I2<i4bBfd', struct.pack('>I2<i4bBfd', 258, -2, -1, 255, 1.5, 0.1))
return struct.unpack('Bc0sc2x', '\3abcde\0fg?')
return struct.unpack('b', 'abc', 3), struct.unpack('L', ('\255'):rep(8))
return struct.unpack('i4', 'abc')
return struct.unpack('s', 'abc')
return struct.unpack('c0', 'abc')
return struct.unpack('b', 'abc', 0)
return struct.pack('i4')
return struct.pack('c5', 'ab')
return struct.pack('z', 1)
return struct.pack('i33', 1)
return struct.pack('!3')
return struct.size('s')

-- cjson
return cjson.encode({1, 'a', true, {x = cjson.null}, {}, 1.5, 1e15, 123456789012345678, 0.1}), cjson.encode(nil), cjson.encode('\0\1"\\/\b\f\n\r\t\127\200')
return cjson.encode({[1] = 1, [4] = 4}), cjson.encode({[1.5] = 1}), cjson.encode({[0] = 1})
return cjson.encode({[1] = 1, [20] = 2})
local json = cjson.new(); return {json.encode_sparse_array(true)}, json.encode({[20] = 2}), json.encode_number_precision(3), json.encode(math.pi), cjson.encode(math.pi)
local json = cjson.new(); return json.encode_invalid_numbers('null'), json.encode(1/0), json.encode_invalid_numbers(true), json.encode(-1/0), json.encode_keep_buffer()
local json = cjson.new(); json.decode_invalid_numbers(false); return {pcall(json.decode, '0x10')}, {pcall(json.decode, '+1')}, {pcall(json.decode, 'inf')}, {pcall(json.decode, '01')}
return cjson.encode_max_depth(0)
return cjson.encode_max_depth(1, 2)
return cjson.encode_invalid_numbers('maybe')
return cjson.encode(1/0)
return cjson.encode(type)
return cjson.encode({[true] = 1})
return cjson.encode()
local t = {}; t[1] = t; return cjson.encode(t)
return cjson.decode(' {"a": [1, -2.5e3, true, false, null, {}], "b": "\\u00e9\\ud83d\\ude00\\n\\/\\u0000"} ')
return cjson.decode('[0x10, +1, 01, 1., Infinity, -inf]'), cjson.decode('null') == cjson.null, type(cjson.null), tostring(cjson.null), cjson.decode(12)
local out = {}; for i, s in ipairs{'', '{', '[1,', '[1 2]', '[1,]', '{"a" 1}', '{1:2}', '{"a":1,}', '{"a":1]', '1 2', 'tru', 'nul', '"abc', '"\\q"', '"\\u12"',
 '"\\ud800x"', '"\\udc00"', '-', '.5', '1e', '@', ']', 'a\0', '"a\0"', '+', '-x'} do out[i] = {pcall(cjson.decode, s)} end; return out
return cjson.decode(('['):rep(1001))

-- cmsgpack
return cmsgpack.pack(0, 127, 128, 255, 256, 65535, 65536, 2^32 - 1, 2^32, 2^63, -1, -32, -33, -128, -129, -32768, -32769, -2^31, -2^31 - 1, -2^63, 1.5, 0.1, 1/0)
return cmsgpack.pack(nil, true, false, type, '', ('a'):rep(31), ('a'):rep(32), ('a'):rep(256), {}, {1, {2}}, {a = 1}, {[2] = 1}, {('x'):rep(16):byte(1, -1)})
local t = {}; t[1] = t; return cmsgpack.pack(t)
return cmsgpack.unpack(cmsgpack.pack(1, -200, 2^40, -2^40, 0.1, 1.5, 'a', ('b'):rep(300), {1, {a = {true}}}, nil, false))
local s = cmsgpack.pack(1, 2, 3); return {cmsgpack.unpack_one(s)}, {cmsgpack.unpack_one(s, 2)}, {cmsgpack.unpack_limit(s, 2)}, {cmsgpack.unpack_limit(s, 0, 1)}, {cmsgpack.unpack('')}
return cmsgpack.unpack('\221\255\255\255\255')
return cmsgpack.unpack('\193')
return cmsgpack.unpack('\129\192\1')
return cmsgpack.unpack_one('a', 5)
return cmsgpack.unpack_one('a', -1)
return cmsgpack.pack()

-- The sandbox
return missing
missing = 1
KEYS = 1
string.x = 1
rawset(_G, 'x', 1)
setmetatable(math, {})
table.insert(redis, 1)
getmetatable(_G).__index = nil
local out = {}; for i, name in ipairs{'io', 'require', 'dofile', 'loadfile', 'print', 'debug', 'package', 'module'} do out[i] = rawget(_G, name) == nil end; return out

-- redis
return redis.call('set', 'k', 1.5), redis.call('get', 'k'), redis.call('get', 'none'), redis.call('incr', 'n'), redis.call('mget', 'k', 'none', 'n')
return redis.call('echo', 2^53), redis.call('echo', -7), redis.call('echo', 0.25), redis.call('echo', 1/0)
redis.call('hset', 'h', 'a', 1); redis.call('sadd', 's', 'm'); redis.call('zadd', 'z', 1.5, 'm'); redis.setresp(3)
 return redis.call('hgetall', 'h'), redis.call('smembers', 's'), redis.call('zscore', 'z', 'm'), redis.call('get', 'none'), redis.call('zrange', 'z', 0, -1, 'withscores')
redis.call('set', 'k', 'v'); return redis.pcall('incr', 'k'), redis.pcall('lpush', 'k', 1), redis.pcall('nothing'), redis.pcall('get'), redis.pcall(), redis.pcall('get', {})
redis.call('set', 'k', 'v'); return pcall(redis.call, 'incr', 'k')
return xpcall(function() redis.call('nothing') end, function(e) return e end)
return redis.pcall('multi'), redis.pcall('eval', 'return 1', 0), redis.pcall('subscribe', 'c'), redis.pcall('config', 'get', 'port'), redis.pcall('object', 'nothing')
return redis.call('publish', 'c', 'm')
return redis.error_reply('CODE text'), redis.error_reply('-CODE text'), redis.error_reply('word'), redis.error_reply(''), redis.error_reply(1), redis.status_reply('A'), redis.status_reply()
return redis.sha1hex('abc'), redis.sha1hex(1), redis.replicate_commands(), redis.set_repl(redis.REPL_ALL), redis.LOG_WARNING, redis.REPL_REPLICA, redis.log(redis.LOG_DEBUG, 'a', 1)
return {pcall(redis.sha1hex)}, {pcall(redis.setresp, 4)}, {pcall(redis.setresp)}, {pcall(redis.set_repl, 9)}, {pcall(redis.log, 1)}, {pcall(redis.log, 'a', 'b')}
return redis.acl_check_cmd('get', 'k'), pcall(redis.acl_check_cmd, 'nothing')
return KEYS, ARGV, ...
