"""One kind of a zone's parts by day, held as stored until it is needed. Unpacked, a day takes three times the room."""

from collections.abc import Callable, Iterator, MutableMapping
from typing import Generic, TypeVar

from dayahead.stream_app.engine.protocol.formats import Stored

_Part = TypeVar("_Part")


class Packed(MutableMapping[int, _Part], Generic[_Part]):
    def __init__(self, unpack: Callable[[Stored], _Part]) -> None:
        self._unpack, self._stored, self._unpacked = unpack, dict[int, Stored | None](), dict[int, _Part]()

    def __getitem__(self, day: int) -> _Part:
        if day not in self._unpacked:
            self._unpacked[day] = self._unpack(self._stored[day] or b"")
        return self._unpacked[day]

    def __setitem__(self, day: int, part: _Part) -> None:
        self._stored[day], self._unpacked[day] = None, part

    def __delitem__(self, day: int) -> None:
        del self._stored[day]
        self._unpacked.pop(day, None)

    def __contains__(self, day: object) -> bool:
        return day in self._stored

    def __iter__(self) -> Iterator[int]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)

    def restore(self, day: int, data: Stored) -> None:
        """The day's part, or if it has one already, the same as stored."""
        self._stored[day] = data

    def pack(self, before: int) -> None:
        """Let go of what was unpacked of earlier days, if it can be again."""
        self._unpacked = {day: it for day, it in self._unpacked.items() if day >= before or self._stored[day] is None}
