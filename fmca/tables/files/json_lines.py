"""JSON Lines: one object a line, whose keys are the columns."""

import io
import json
from collections.abc import Iterator
from typing import Any

from fmca.errors import InputError
from fmca.tables.files.layout import lines_of
from fmca.tables.files.rows import MAX_VALUES, NumberedRows
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source

COMMENTS = "#/`"
MAX_KEYS = MAX_VALUES // 1000
# Numbers stay text, and are typed as those of any other file.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def json_names(source: Source, encoding: str) -> list[str]:
    """The keys of all lines. Those of an inner object follow its own, as in "user.age"."""
    names: dict[str, Any] = {}
    count = 0
    for _, record in _records(source, encoding):
        names |= record
        count += 1
        if len(names) > MAX_KEYS:
            raise InputError(f"{source.path} has over {MAX_KEYS:,} keys. Give each line the same.")
    if count == 1:
        raise _not_lines(source, 1)
    return list(names)


def json_rows(source: Source, encoding: str, names: list[str]) -> NumberedRows:
    """These keys' values as text: empty for null or a missing key, and a label for a list."""
    for line, record in _records(source, encoding):
        values = [record.get(name) for name in names]
        yield line, ["" if v is None else str(v).encode(errors="replace").decode() for v in values]


def _records(source: Source, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    with source.open(MAX_TEXT_BYTES) as file:
        text = io.TextIOWrapper(file, encoding, "replace")
        for number, line in enumerate(lines_of(source.path, text), start=1):
            try:
                if line.strip() and line[0] not in COMMENTS:
                    yield number, _flat(DECODER.decode(line))
            except (ValueError, AttributeError, RecursionError) as error:
                raise _not_lines(source, number) from error


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    if dict not in map(type, record.values()):
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        inner = _flat(value) if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else {f"{key}.{k}": v for k, v in inner.items()}
    return flat


def _not_lines(source: Source, line: int) -> InputError:
    return InputError(
        f"line {line} of {source.path} is not one row as a JSON object. If it is cut short, "
        "remove it. Or save it as JSON Lines, with one object a line: in pandas, "
        "to_json(orient='records', lines=True)."
    )
