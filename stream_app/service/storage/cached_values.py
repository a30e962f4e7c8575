"""The newest values of each zone in a topic, in Redis, up to a fixed size."""

from collections.abc import Iterable, Mapping
from typing import Any

from redis.asyncio import Redis
from redis.asyncio.client import Pipeline

ZONE_BYTES = 820_000


def _zone_of(key: bytes) -> str:
    """A key is a JSON list: the zone, and two more items with no comma in them."""
    return key.rsplit(b",", 2)[0][1:].decode(errors="replace")


class CachedValues:
    """A sorted set for each zone, scored by offset. It is only ever asked for an offset that the index names."""

    def __init__(self, redis: Redis, prefix: str, value_bytes: int) -> None:
        self._redis, self._prefix, self._value_bytes = redis, prefix, value_bytes

    def names(self, keys: Iterable[bytes]) -> set[str]:
        return {self._name(key) for key in keys if key.startswith(b"[")}

    def _name(self, key: bytes) -> str:
        return f"{self._prefix}:{_zone_of(key)}"

    async def get(self, offsets: Mapping[bytes, int]) -> dict[bytes, bytes]:
        """Those that Redis has of one zone's keys."""
        name, keys = self._name(next(iter(offsets))), {offset: key for key, offset in offsets.items()}
        found: Any = await self._redis.zrangebyscore(name, min(keys), max(keys), withscores=True)
        return {keys[int(offset)]: value for value, offset in found if offset in keys}

    def drop(self, pipe: Pipeline, key: bytes, offset: int) -> None:
        pipe.zremrangebyscore(self._name(key), offset, offset)

    def add(self, pipe: Pipeline, key: bytes, offset: int, value: bytes) -> None:
        """In order of offset, so any later one that is there is of some earlier topic of this name."""
        name, kept = self._name(key), ZONE_BYTES // max(len(value), self._value_bytes)
        pipe.zremrangebyscore(name, offset, "+inf")
        pipe.zadd(name, {value: offset})
        pipe.zremrangebyrank(name, 0, -1 - kept)
