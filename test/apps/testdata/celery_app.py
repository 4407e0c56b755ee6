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
    store.rpush("done", number)


if __name__ == "__main__":
    jobs, portion = map(int, sys.argv[1:])
    for number in range(jobs):
        if number % portion == 0:
            store.blpop("gate")
        finish.delay(number)
