"""What a zone works out from its finished days for the readings of today, such as scores and thresholds.

Lessons are stored, so that whoever takes the zone over need not unpack and clean nine weeks before its first forecast.
They change in the same commit as the days that they follow from. One that is missing or unreadable is learnt again.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, Protocol, TypeVar

from dayahead.stream_app.engine.protocol.formats import FormatError, Stored, decode, encode, encode_compressed

LESSONS = "lessons/"
_LEARN: dict[str, Callable[[Any], Any]] = {}


class Source(Protocol):
    lessons: "Lessons"

    @property
    def revision(self) -> object: ...


_Source = TypeVar("_Source", bound=Source)
_Value = TypeVar("_Value")


def lesson(learn: Callable[[_Source], _Value]) -> Callable[[_Source], _Value]:
    """For a function of the finished days alone. Its result is stored under its name, as the type that it returns."""
    assert learn.__name__ not in _LEARN
    _LEARN[learn.__name__] = learn

    @wraps(learn)
    def learnt(source: _Source) -> _Value:
        return source.lessons.get(learn.__name__, source)

    return learnt


class Lessons:
    def __init__(self, *settings: object) -> None:
        """`settings` are those that a lesson may depend on."""
        self._settings, self._learnt = encode(settings), dict[str, Any]()
        self._revision: object = None
        self._stored_key: str | None = None
        self._stored_revision: object = None

    def get(self, name: str, source: Source) -> Any:
        if (revision := source.revision) is not self._revision and revision != self._revision:
            self._revision, self._learnt = revision, {}
        if name not in self._learnt:
            self._learnt[name] = _LEARN[name](source)
        return self._learnt[name]

    def restore(self, key: str, data: Stored, source: Source) -> None:
        self._stored_key = key
        with suppress(FormatError):
            settings, stored = decode(data, tuple[bytes, dict[str, bytes]])
            if settings == self._settings:
                kinds = {name: _LEARN[name].__annotations__["return"] for name in stored if name in _LEARN}
                self._learnt = {name: decode(stored[name], kind) for name, kind in kinds.items()}
                self._revision = self._stored_revision = source.revision

    def changes(self, source: Source, last_day: int | None) -> dict[str, bytes | None]:
        """All lessons as one part of the last finished day, if they have changed. With no such day there are none."""
        revision = last_day and source.revision
        if revision is not None and revision == self._stored_revision:
            return {}
        changes: dict[str, bytes | None] = {self._stored_key: None} if self._stored_key else {}
        self._stored_key, self._stored_revision = f"{LESSONS}{last_day}" if last_day else None, revision
        if self._stored_key:
            stored = {}
            for name in sorted(_LEARN):
                with suppress(Exception):  # it shows where the lesson is needed, and the gate may not need it
                    stored[name] = encode(self.get(name, source))
            changes[self._stored_key] = encode_compressed((self._settings, stored))
        return changes
