"""A file of decisions, as `replay --out` and `record` write it."""

import json
from collections.abc import Iterator

from pydantic import ValidationError

from skyslot.files.records import read_records
from skyslot.files.stream import FilePath
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import explain


def read_decisions(path: FilePath) -> Iterator[Decision]:
    """The decisions in order. Raises SkyslotError if a line is not one, or if there is none."""

    count = 0
    for record in read_records(path):
        try:
            yield Decision.model_validate_json(record.raw)
            count += 1
        except ValidationError as error:
            if not _is_another_type(record.raw):
                where = f"{path}, line {record.source.line}"
                raise SkyslotError(f"{where} is not a decision: {explain(error)}") from None
    if not count:
        raise SkyslotError(f"{path} has no decision to check")


def _is_another_type(raw: bytes) -> bool:
    """Whether a line is of a type that is not known, which readers of decisions skip."""
    try:
        return json.loads(raw)["type"] not in ("plan", "geofence", "operator")
    except (ValueError, TypeError, KeyError, RecursionError):
        return False
