"""A Celery application whose tasks store the time at which they were sent. Run as a program, it is the producer."""

import celery
import kombu

from redis_app import keep_writing, password, sentinels, store

app = celery.Celery("celery_app", broker=";".join(f"sentinel://:{password}@{host}:{port}" for host, port in sentinels))
app.conf.broker_transport_options = {"master_name": "mymaster", "sentinel_kwargs": {"password": password}}


@app.task(name="stamp")
def stamp(sent):
    store.hset("written", "celery", sent)


if __name__ == "__main__":
    keep_writing(stamp.delay, kombu.exceptions.OperationalError)
