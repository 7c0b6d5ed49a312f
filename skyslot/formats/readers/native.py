"""Skyslot's own requests: one object, a list of them, or one a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from skyslot.formats.parsing import document
from skyslot.formats.parsing.reading import Draft, Reading
from skyslot_schemas.base import rfc3339
from skyslot_schemas.dialects import without_envelope
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import REQUEST_TYPES

_SPACE = re.compile(r"[\s\ufeff]*")


def starts_with_request(text: str) -> bool:
    """Whether the first JSON value is one of Skyslot's requests, or a list of them."""
    try:
        first, _ = json.JSONDecoder().raw_decode(text, _skip(text, 0))
    except (ValueError, RecursionError):
        return False
    first = without_envelope(first[0] if isinstance(first, list) and first else first)
    if not isinstance(first, dict):
        return False
    return "operation" in first or any(first.get("type") == kind for kind in REQUEST_TYPES)


def read(text: str, reading: Reading) -> list[Draft]:
    """The requests as they stand, with `--takeoff` for a plan that has no time."""
    drafts = []
    for place, value in _objects(text):
        fields = without_envelope(value)
        if not isinstance(fields, dict):
            raise SkyslotError(f"{place}: a request is one JSON object")
        operation = fields.get("operation")
        if isinstance(operation, dict) and "volumes" not in operation and "takeoff" not in fields:
            fields["takeoff"] = rfc3339(reading.takeoff())
        elif operation is not None:
            reading.has_own_time()
        drafts.append(Draft(fields, place))
    return drafts


def _objects(text: str) -> Iterator[tuple[str, Any]]:
    """Each JSON value at the top or in a list there, with its place."""
    decoder = json.JSONDecoder(object_pairs_hook=_once_each)
    line, start, position = 1, 0, _skip(text, 0)
    while position < len(text):
        line, start = line + text.count("\n", start, position), position
        with document.json_faults(text):
            value, position = decoder.raw_decode(text, start)
        if isinstance(value, list):
            yield from ((f"request {number}", each) for number, each in enumerate(value, 1))
        else:
            yield f"line {line}", value
        position = _skip(text, position)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise SkyslotError(f"the field {key[:80]} is given twice")
        fields[key] = value
    return fields


def _skip(text: str, position: int) -> int:
    """The position after any white space and byte-order marks."""
    found = _SPACE.match(text, position)
    return found.end() if found else position
