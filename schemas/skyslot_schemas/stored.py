"""The records of the compacted occupancy topic: all that a restart needs.

A record holds a plan and its approved time, not its cells. Keys are JSON arrays that start with
the airspace's name and the kind of record.
"""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from json.encoder import encode_basestring_ascii
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError
from pydantic_core import SchemaSerializer, SchemaValidator, from_json

from skyslot_schemas.base import TRUSTED
from skyslot_schemas.decisions import Sparse
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import CellGrid
from skyslot_schemas.requests import Geofence

FORMAT = 3


@lru_cache(maxsize=256)  # A step looks up the same few records many times.
def record_key(airspace: str, kind: str, *ids: str) -> bytes:
    """The Kafka key of a stored record."""
    # As `json.dumps` writes a list with no spaces, only faster.
    return f"[{','.join(map(encode_basestring_ascii, (airspace, kind, *ids)))}]".encode()


def split_key(key: bytes) -> list[str]:
    """The airspace, the kind of record, and its ids."""
    parts: list[str] = from_json(key, cache_strings=False)
    return parts


@dataclass(kw_only=True)
class Stored:
    """A record of the occupancy topic, marked with the format that it was written in.

    Pydantic writes it, and checks it as it is read. It is no model, as a model's fields are slow
    to read.
    """

    format: int = FORMAT

    def dump(self) -> bytes:
        _, writer = self._reader_and_writer()
        return writer.to_json(self, exclude_none=True)

    @classmethod
    def load(cls, value: bytes) -> Self:
        reader, _ = cls._reader_and_writer()
        try:
            record: Self = reader.validate_json(value, context=TRUSTED)
        except ValidationError as error:
            _check_format(format_of(value))
            raise SkyslotError(f"a stored record cannot be read: {error}") from None
        _check_format(record.format)
        return record

    @classmethod
    @cache
    def _reader_and_writer(cls) -> tuple[SchemaValidator, SchemaSerializer]:
        schema = TypeAdapter(cls).core_schema
        # Ids and times seldom repeat, and would only fill pydantic's cache of strings.
        return SchemaValidator(schema, {"cache_strings": "keys"}), SchemaSerializer(schema)


def format_of(value: bytes) -> int:
    """The format that a record says it has; the present one if it cannot be read."""
    try:
        return int(from_json(value)["format"])
    except (ValueError, TypeError, KeyError):
        return FORMAT


def _check_format(found: int) -> None:
    if found > FORMAT:
        raise SkyslotError(
            f"the stored state has format {found}, and this release reads up to format {FORMAT}; "
            "upgrade Skyslot"
        )


@dataclass(kw_only=True)
class StoredAirspace(Stored):
    """An airspace's header: its last decision's number, its clock and its geometry.

    Its key has the kind `airspace`. `geofence_buffer` is the setting that its approvals were
    checked under. It is None until they have been checked under the rules of format 3. With
    `is_sharing`, they are kept apart by their published volumes, which are a little larger.
    """

    sequence: int
    now: float
    geometry: dict[str, Any]
    geofence_buffer: bool | None = None
    is_sharing: Sparse[bool] = False


@dataclass(kw_only=True)
class StoredPastGeometry(Stored):
    """What an airspace was before a change of its geometry or its name, and until when.

    Its key has the kind `past_geometry`, and a number that counts the changes from 1.
    `next_offset` is that of the first request served after the change, and `sequence` that of the
    last decision before it.
    """

    name: str
    geometry: dict[str, Any]
    until: float
    sequence: int
    next_offset: int

    @property
    def cell_grid(self) -> CellGrid:
        return CellGrid(origin=self.geometry["origin"], cell_m=self.geometry["cell_m"])


@dataclass(kw_only=True)
class StoredGeofence(Stored):
    """A geofence in force. Its key has the kind `geofence`, and the geofence's id."""

    geofence: Geofence


@dataclass(kw_only=True)
class StoredDisruptions(Stored):
    """When an operator's flights have lately moved other operators' by a report.

    Its key has the kind `disruptions`, and the operator's id. `plan_ids` go with the last of the
    `times`; format 2 kept none.
    """

    times: list[float]
    plan_ids: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class StoredRetry(Stored):
    """Airspace that a plan waited for has been freed, and it is to be tried again from `due` on.

    Its key has the kind `retry`, the operator's id and the plan's. The other fields order the
    retries that are due.
    """

    due: float
    priority: int
    has_tried_old_slot: bool
    takeoff: float
