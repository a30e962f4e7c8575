"""A zone's head: all of its state but its days. It is written after every event, so it stays small.

It is one flat map. Each part of a zone is a dataclass whose keyword-only fields are its share of that map, and only
that part assigns to them. A field added later needs a default.
"""

from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from typing import Any

import msgspec

from dayahead.stream_app.engine.protocol.formats import Stored, decode, encode

HEAD = "head"


@cache
def stored_fields(part: Any) -> dict[str, Any]:
    """The names and types of the head's fields that a class of part owns."""
    return {field.name: field.type for field in fields(part) if field.kw_only}


@cache
def _share(part: Any) -> type[msgspec.Struct]:
    return msgspec.defstruct("Share", [(name, kind, msgspec.UNSET) for name, kind in stored_fields(part).items()])


def stored_share(part: Any, head: Stored | None) -> dict[str, Any]:
    """The keyword arguments that restore a part from a stored head. Raises `FormatError`."""
    stored = {} if head is None else msgspec.structs.asdict(decode(head, _share(part)))
    return {name: value for name, value in stored.items() if value is not msgspec.UNSET}


def encode_head(parts: Iterable[Any]) -> bytes:
    return encode({name: getattr(part, name) for part in parts for name in stored_fields(part.__class__)})
