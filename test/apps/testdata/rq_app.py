"""An RQ application. Run as a program, it is the producer."""

import os
import sys

import redis
import rq

store = redis.Redis.from_url(os.environ["REDIS_URL"])


def finish(number):
    store.sadd("done", number)


if __name__ == "__main__":
    jobs, held_from = map(int, sys.argv[1:])
    queue = rq.Queue(connection=store)
    for number in range(jobs):
        if number == held_from:
            store.blpop("gate")
        queue.enqueue("rq_app.finish", number)
