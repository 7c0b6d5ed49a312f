"""The records of the compacted occupancy topic: all that a restart needs.

A record holds a plan and its approved time, not its cells. Keys are JSON arrays that start with
the airspace's name and the kind of record.
"""

import json
from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import from_json

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Geofence, Plan

FORMAT = 1


def record_key(airspace: str, kind: str, *ids: str) -> bytes:
    """The Kafka key of a stored record."""
    return json.dumps([airspace, kind, *ids], separators=(",", ":")).encode()


def split_key(key: bytes) -> list[str]:
    """The airspace, the kind of record, and its ids."""
    parts: list[str] = from_json(key, cache_strings=False)
    return parts


class Stored(BaseModel):
    """A record of the occupancy topic, marked with the format that it was written in."""

    # Ids and times seldom repeat, and would only fill pydantic's cache of strings.
    model_config = ConfigDict(cache_strings="keys")

    format: int = FORMAT

    def dump(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)

    @classmethod
    def load(cls, value: bytes) -> Self:
        try:
            record = cls.model_validate_json(value)
        except ValidationError as error:
            _check_format(_format_of(value))
            raise SkyslotError(f"a stored record cannot be read: {error}") from None
        _check_format(record.format)
        return record


def _format_of(value: bytes) -> int:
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


class StoredAirspace(Stored):
    """An airspace's header: its last decision's number, its clock and its geometry.

    Its key has the kind `airspace`.
    """

    sequence: int
    now: float
    geometry: dict[str, Any]


class StoredGeofence(Stored):
    """A geofence in force. Its key has the kind `geofence`, and the geofence's id."""

    geofence: Geofence


class StoredRevision(BaseModel):
    """One revision of a plan. It keeps `plan` only while it is queued or holds cells."""

    number: int
    digest: str
    decision: Decision
    plan: Plan | None = None
    takeoff: datetime | None = None
    grounded_at: datetime | None = None
    # As they were when the plan was filed, since the airspace's may change under an approval.
    takeoff_window_s: float = 0
    speed_tolerance: float = 0

    @property
    def is_queued(self) -> bool:
        return self.plan is not None and self.takeoff is None

    @property
    def is_approved(self) -> bool:
        return self.plan is not None and self.takeoff is not None


class StoredPlan(Stored):
    """What is remembered of a plan. Its key has the kind `plan`, the operator's id and the plan's.

    `revisions` rise, and are at most the approved one, the queued one and the highest seen.
    """

    revisions: list[StoredRevision]
    flown: bool = False
    forget_at: float | None = None

    @property
    def approved(self) -> StoredRevision | None:
        return next((each for each in self.revisions if each.is_approved), None)

    @property
    def queued(self) -> StoredRevision | None:
        return next((each for each in self.revisions if each.is_queued), None)

    def revision(self, number: int) -> StoredRevision | None:
        return next((each for each in self.revisions if each.number == number), None)
