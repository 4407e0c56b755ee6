-- Each line is a script whose reply must be that of Redis, in RESP2 and in RESP3.
return
return 3.99, 'ignored'
return {-3.99, 2^53, 2^63, 1/0, 'a\r\nb', true, false, {}, {{1}}, type, cjson.null}
return {1, nil, 3}
return {ok = 'two\r\nlines'}
return {err = 'CODE text'}
return {1, {err = 'nested'}, {ok = 'nested'}, {err = 1}, {ok = true}}
return {double = 1.5}
return {{double = 1/0}, {double = '1'}, {double = 3}}
return {big_number = '12\r\n34'}
return {verbatim_string = {format = 'txt', string = 'text'}}
return {verbatim_string = {format = 'md', string = 'text'}}
return {map = {a = {set = {b = true}}}}
return {map = {}}
redis.setresp(3); return {true, false}
redis.setresp(3); return redis.call('get', 'none')
return setmetatable({}, {__index = function() return 1 end})
return _G
error('text')
error('text', 0)
error({err = 'CODE text'})
error(true)
error()
local t = {}
 return t.a.b
return redis.call('incr')
redis.call('set', 'k', 'v')
 return redis.call('lpush', 'k', 1)
return redis.pcall('select', 99)
return string.rep()
#!lua
 return 1
#!lua flags=no-writes,allow-stale
 return redis.call('set', 'k', 1)
#!lua flags=no-writes
 return redis.call('publish', 'c', 1)
#!lua flags=nothing
 return 1
#!lua name=x
 return 1
#!js
 return 1
#!lua
