"""A Celery application. Run as a program, it is the producer."""

import os
import sys

import celery
import redis

url = os.environ["REDIS_URL"]
app = celery.Celery("celery_app", broker=url)
store = redis.Redis.from_url(url)


@app.task(name="finish")
def finish(number):
    store.sadd("done", number)


if __name__ == "__main__":
    jobs, held_from = map(int, sys.argv[1:])
    for number in range(jobs):
        if number == held_from:
            store.blpop("gate")
        finish.delay(number)
