-- Each line is a library, which must load, list and answer FCALL f as in Redis.
#!lua name=a
 redis.register_function('f', function(keys, args) return {keys, args} end)
#!LUA NAME=a
 redis.register_function{function_name = 'F', callback = function() return redis.call('set', 'k', 1) end, flags = {'allow-oom', 'no-writes'}, description = 'text'}
#!lua name=a
 redis.register_function('f', function() error('text') end)
#!lua name=a
 redis.register_function('f', function() return KEYS end)
#!lua name=a
 redis.register_function('f', function() redis.register_function('g', type) end)
#!lua name=a
 local api = redis; api.register_function('f', function() api.register_function('g', type) end)
#!lua name=a
 local n, t = 0, {}; redis.register_function('f', function() n = n + 1; t[n] = ('x'):rep(2); return t end)
#!lua name=a
 return math.pi
#!lua name=a
 redis.call('ping')
#!lua name=a
 x = 1
#!lua name=a
 return 1
#!lua name=a
 redis.register_function('f')
#!lua name=a
 redis.register_function('f', 1)
#!lua name=a
 redis.register_function{function_name = 'f', callback = function() end, flags = {'x'}}
#!lua name=a
 redis.register_function{callback = function() end}
#!lua name=a
 local function f() end; redis.register_function('f', f); redis.register_function('f', f)
#!lua name=a name=b
 return
#!lua x=1
 return
#!lua
 return
#!js name=a
 return
#!lua name=a
return 1
