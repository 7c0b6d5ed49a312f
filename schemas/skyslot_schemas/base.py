"""The building blocks of every message."""

import re
from datetime import UTC, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from skyslot_schemas.limits import MAX_FLIGHT_S, MAX_ID_LENGTH

# RFC 3339, and what Java makes of it: no seconds, an offset with no colon, a zone's name after it.
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?([Zz]|[+-]\d\d(?::?\d\d)?))"
    r"(?:\[([\w/+:-]{1,64})\])?",
    re.ASCII,
)
EARLIEST = datetime(1000, 1, 1, tzinfo=UTC)
LATEST = datetime(9000, 1, 1, tzinfo=UTC)
# A validation `context` for what Skyslot has checked before: the costly checks do not run again.
TRUSTED = object()


def to_utc(value: object) -> datetime:
    """A time with an offset, in UTC. Raises ValueError for anything else."""
    if isinstance(value, str) and (found := _TIME.fullmatch(value)):
        value = datetime.fromisoformat(found[1].upper())
        if found[3] and found[2] not in "Zz":
            _check_zone(value, found[3])
    if not isinstance(value, datetime) or value.utcoffset() is None:
        raise ValueError(
            f"{str(value)[:40]!r} is not an RFC 3339 time with an offset, "
            "such as 2030-06-03T08:00:00Z"
        )
    # "9999-12-31" is a common way to write "for ever", and would overflow once shifted.
    return min(max(value, EARLIEST), LATEST).astimezone(UTC)


def _check_zone(time: datetime, name: str) -> None:
    """Refuses an offset that the named zone does not have then, as either might be meant."""
    try:
        local = time.astimezone(ZoneInfo(name))
    except (KeyError, ValueError, OSError, OverflowError):
        return  # Java also has names such as UTC+02:00, which say no more than the offset.
    if local.utcoffset() != time.utcoffset():
        raise ValueError(f"{time.isoformat()} has another offset than {name}, which has {local:%z}")


def to_time(epoch_s: float) -> datetime:
    return datetime.fromtimestamp(epoch_s, UTC)


def rfc3339(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


Time = Annotated[datetime, BeforeValidator(to_utc)]
Id = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_ID_LENGTH)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Whole = Annotated[int, Field(strict=True, ge=-(2**31), lt=2**31)]
Seconds = Annotated[Number, Field(ge=0, le=1e12)]
Height = Annotated[Number, Field(ge=-1e9, le=1e9)]
Length = Annotated[Number, Field(ge=0.1, le=1_000_000)]
Speed = Annotated[Number, Field(ge=0.001, le=1000)]
TakeoffWindow = Annotated[Number, Field(ge=0, le=MAX_FLIGHT_S)]
Tolerance = Annotated[Number, Field(ge=0, lt=1)]
# Metres sideways, and metres in height.
Buffer = tuple[Annotated[Number, Field(ge=0, le=10_000)], Annotated[Number, Field(ge=0, le=10_000)]]
AltitudeRef = Literal["AGL", "AMSL", "W84", "HOME"]


class Input(BaseModel):
    """Something that a user writes. An unknown field is an error: it may be a misspelt limit."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Tagged(Input):
    """An input that always writes its `type` or `kind`, even where that was left to default."""

    def model_post_init(self, _: object) -> None:
        self.__pydantic_fields_set__.add("kind" if "kind" in self.__dict__ else "type")


class BaseRequest(Tagged):
    """The fields that every request has."""

    airspace: Id | None = Field(None, description="Found from the position, or the only one.")
    request_id: Id | None = Field(None, description="Echoed in the answer.")
    submitted_at: Time | None = Field(None, description="Read by a replay, never by the service.")

    def to_json(self) -> str:
        """The request as one line, with only the fields that were given."""
        return self.model_dump_json(exclude_unset=True, exclude_none=True)


class Output(BaseModel):
    """Something that Skyslot writes. Readers ignore fields that they do not know."""

    model_config = ConfigDict(extra="ignore", frozen=True)


def check_order(start_name: str, start: datetime, end_name: str, end: datetime) -> None:
    if end <= start:
        raise ValueError(f"{end_name} {rfc3339(end)} is not after {start_name} {rfc3339(start)}")


def check_heights(floor_name: str, floor_m: float, ceiling_name: str, ceiling_m: float) -> None:
    if floor_m > ceiling_m:
        raise ValueError(f"{floor_name} {floor_m:g} is above {ceiling_name} {ceiling_m:g}")
