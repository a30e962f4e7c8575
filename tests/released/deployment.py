"""A whole deployment as a release left it: every record of its topics, and its Redis keys.

`python -m tests.released.deployment` runs this checkout's worker on a synthetic zone and saves the result, once for
each format version. A saved file is never written again.
"""

import lzma
import tempfile
from datetime import date
from pathlib import Path

import msgspec
import redis

from dayahead.stream_app.demo.synthetic import synthetic_zone
from dayahead.stream_app.engine.drivers.replay import replay_events
from dayahead.stream_app.engine.protocol.events import HistoryEnds, Override
from dayahead.stream_app.engine.protocol.formats import FORMAT_VERSION
from rig.servers import Kafka, Valkey
from rig.site import Site, wait_for

RELEASED_FORMATS = (1, 2)
"""A release that changes the format adds its number here, and its files."""
ZONE = {"timezone": "Europe/Berlin", "country": "DE", "step_minutes": 60, "clock": "replay", "limit_mw": 900}
DAY = date(2023, 6, 13).toordinal()
"""The last day that the worker froze. The log holds a day and a half more, which it had not read yet."""
INPUTS = synthetic_zone(date(2023, 5, 1), 60, step_minutes=60)
TOPICS = ("log", "state", "days", "models", "forecasts", "alerts")
_READ_KEY = {b"string": ["GET"], b"hash": ["HGETALL"], b"zset": ["ZRANGE", 0, -1, "WITHSCORES"]}


def path_of(version):
    return Path(__file__).parent / f"deployment-{version}.xz"


def site_of(folder, kafka, valkey):
    """Records keep their timestamps, so retention must not take them for old."""
    return Site(folder, kafka, valkey, {"town": ZONE}, kafka_retention_days=36500).create_topics()


def save(folder):
    with Kafka(folder / "kafka") as kafka, Valkey(folder / "valkey") as valkey, site_of(folder, kafka, valkey) as site:
        settings = site.config.zones["town"]
        *log, _ = replay_events(settings, INPUTS, DAY - 2, DAY + 1, 6 * 3600)
        start = settings.grid.start(DAY)
        unread = next(at for at, event in enumerate(log) if at and event.time and event.load()[0][-1] >= start - 36000)
        site.publish({"town": [*log[:unread], Override("a", start, start + 7200, "works", offset_mw=-50)]})
        worker = site.worker().ready()
        site.settle()
        status = wait_for(lambda: (found := worker.get("/api/v1/zones/town")) and found["overrides"] and found, "it")
        worker.stop()
        site.publish({"town": [*log[unread : unread + 6], HistoryEnds()]})
        client = redis.Redis.from_url(valkey.url)
        keys = [
            (
                key.decode().partition(":")[2],
                kind,
                client.execute_command(_READ_KEY[kind][0], key, *_READ_KEY[kind][1:]),
            )
            for key in client.scan_iter()
            for kind in [client.type(key)]
        ]
        topics = {
            name: [(it.partition, it.offset, it.timestamp, it.key, it.value, it.headers) for it in site.records(topic)]
            for name in TOPICS
            for topic in [getattr(site.topics, name)]
        }
    with lzma.open(path_of(FORMAT_VERSION), "xb") as file:
        file.write(msgspec.msgpack.encode({"topics": topics, "redis": keys, "status": status}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        save(Path(name))
