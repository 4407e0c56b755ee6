"""Counts to 3 with redis-py: plainly, in a watched transaction and in a script."""

import os

import redis

KEY = "redis-py"
client = redis.Redis.from_url(os.environ["REDIS_URL"])
assert client.execute_command("CLIENT", "SETINFO", "LIB-NAME", KEY) == b"OK"

assert client.incr(KEY) == 1
with client.pipeline() as transaction:
    transaction.watch(KEY)
    transaction.multi()
    assert transaction.incr(KEY).execute() == [2]
assert client.register_script("return redis.call('incr', KEYS[1])")(keys=[KEY]) == 3

subscriber = client.pubsub()
subscriber.subscribe(KEY)
messages = subscriber.listen()
assert next(messages)["type"] == "subscribe"
assert client.publish(KEY, "hello") == 1
assert next(messages)["data"] == b"hello"
