"""From paths to tables, and from tables to those that hold what is sought."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import TypeAlias, TypeVar

from dayahead.stream_app.files.columns.legend import explain
from dayahead.stream_app.files.columns.load_columns import matching
from dayahead.stream_app.files.containers.archives import unpack
from dayahead.stream_app.files.containers.delimited_text import decode, split_rows
from dayahead.stream_app.files.containers.frames import JSON, PARQUET, json_table, parquet_table
from dayahead.stream_app.files.containers.table_layout import Rows, tables_in
from dayahead.stream_app.files.containers.workbook import WORKBOOK, sheets
from dayahead.stream_app.files.hints import Hints
from dayahead.stream_app.files.parsing.table import NothingHereError, Part, Table, joined, listed, quoted

Source: TypeAlias = Path | Table
Found = TypeVar("Found")


def _tables(part: Part, data: bytes | Rows, encoding: str | None) -> Iterator[Table | NothingHereError]:
    """The tables in a file or a sheet, and for each that has none, why."""
    try:
        if isinstance(data, list):
            is_csv = data and len(data[0]) == 1  # its lines were loaded into one column
            yield from tables_in(part, *(split_rows(part, "\n".join(row[0] for row in data)) if is_csv else (data, "")))
        elif data.startswith(WORKBOOK):
            yield from (table for sheet, rows in sheets(part, data) for table in _tables(sheet, rows, encoding))
        elif data.startswith(PARQUET):
            yield parquet_table(part, data)
        else:
            text, note = decode(part, data, encoding)
            tables = [json_table(part, text)] if JSON.match(text) else tables_in(part, *split_rows(part, text))
            yield from (replace(table, notes=table.notes + ([note] if note else [])) for table in tables)
    except NothingHereError as error:
        yield error


def _named(tables: list[Table], names: Sequence[str]) -> list[Table]:
    inner = [table.parts[0].inner for table in tables]
    last = [name.rpartition("/")[2] for name in inner]
    return [tables[at] for at in sorted({at for name in names for at in matching(name, last) or matching(name, inner)})]


def gather(
    paths: Sequence[Source], zone: tzinfo, hints: Hints, flag: str, read: Callable[[Table], Found]
) -> tuple[list[Found], list[str]]:
    """What `read` finds in each table, and why any was passed over. Each path must hold something.

    A name in the hint `flag` that is a sheet's picks that sheet. The table is left with the others.
    """
    tables: list[Table] = []
    problems: dict[str, list[NothingHereError]] = {}
    left = asdict(hints)
    with ExitStack() as at_end:
        if gc.isenabled():  # Rows hold no cycles, and the collector's passes over millions take longer than reading.
            at_end.callback(gc.enable)
            gc.disable()
        for path in paths:
            unpacked = () if isinstance(path, Table) else unpack(path)
            found = [each for part, data in unpacked for each in _tables(part, data, hints.encoding)]
            own = [path] if isinstance(path, Table) else [each for each in found if isinstance(each, Table)]
            errors = [each for each in found if isinstance(each, NothingHereError)]
            if not own:
                raise errors[0] if errors else NothingHereError(f"{path}: holds no table")
            if hints.sheet and len(found) > 1:
                if not (picked := _named(own, hints.sheet)):
                    choices = listed(table.parts[0].inner for table in own)
                    raise NothingHereError(f"{path}: has no sheet {quoted(hints.sheet[0])} with a table, but {choices}")
                own, errors = picked, []
            for name in getattr(hints, flag) if len(own) > 1 else ():
                if (picked := _named(own, [name])) and not any(matching(name, table.headings) for table in picked):
                    own, left[flag] = picked, [each for each in left[flag] if each != name]
            tables += own
            problems.setdefault(own[0].parts[0].file, []).extend(errors)

        results, fruitful = [], set()
        for _, alike in groupby(tables, lambda table: (table.headings, table.delimiter, table.title)):
            table = joined(list(alike))
            try:
                results.append(read(explain(table, zone, Hints(**left))))
                fruitful |= {part.file for part in table.parts}
            except NothingHereError as error:
                for file in {part.file for part in table.parts}:
                    problems.setdefault(file, []).insert(0, error)
    for file, errors in problems.items():
        if file not in fruitful:
            raise errors[0]
    return results, list(dict.fromkeys(str(error) for errors in problems.values() for error in errors))
