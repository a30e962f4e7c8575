"""A cache for one value that is derived from a zone's stored state."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Memo(Generic[_Value]):
    """Keeps the last value for as long as it is asked for with the same key."""

    def __init__(self) -> None:
        self._kept: tuple[object, _Value] | None = None

    def get(self, key: object, make: Callable[[], _Value]) -> _Value:
        if self._kept is None or self._kept[0] != key:
            self._kept = key, make()
        return self._kept[1]

    def forget(self) -> None:
        self._kept = None


class Same:
    """Part of a key that holds only for this very object, where comparing values would cost more than it saves."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.value is self.value
