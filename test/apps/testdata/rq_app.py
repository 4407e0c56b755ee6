"""An RQ application. Run as a program, it is the producer."""

import os
import sys

import redis
import rq

store = redis.Redis.from_url(os.environ["REDIS_URL"])


def finish(number):
    store.rpush("done", number)


if __name__ == "__main__":
    jobs, portion = map(int, sys.argv[1:])
    queue = rq.Queue(connection=store)
    for number in range(jobs):
        if number % portion == 0:
            store.blpop("gate")
        queue.enqueue("rq_app.finish", number)
