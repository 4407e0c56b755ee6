"""Stores the time through Sentinel, again and again."""

import os
import time

import redis

password = os.environ["PASSWORD"]
sentinels = [address.split(":") for address in os.environ["SENTINELS"].split(",")]
store = redis.Sentinel(sentinels, sentinel_kwargs={"password": password}).master_for("mymaster", password=password)


def keep_writing(write, errors):
    while True:
        try:
            write(int(time.time() * 1000))
        except errors as error:
            print(repr(error), flush=True)
        time.sleep(0.05)


if __name__ == "__main__":
    keep_writing(lambda now: store.hset("written", "redis-py", now), redis.ConnectionError)
