# Counts to 3 with redis-rb: plainly, in a watched transaction and in a script.
require "redis"

KEY = "redis-rb"

def expect(want, got)
  raise "got #{got.inspect}, want #{want.inspect}" unless got == want
end

client = Redis.new(timeout: 60)
expect "OK", client.call("CLIENT", "SETINFO", "LIB-NAME", KEY)

expect 1, client.incr(KEY)
expect [2], client.watch(KEY) { client.multi { |transaction| transaction.incr(KEY) } }
expect 3, client.eval("return redis.call('incr', KEYS[1])", keys: [KEY])

subscriber = Redis.new(timeout: 60)
subscriber.subscribe(KEY) do |on|
  on.subscribe { expect 1, client.publish(KEY, "hello") }
  on.message do |_, message|
    expect "hello", message
    subscriber.unsubscribe
  end
end
