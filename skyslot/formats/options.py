"""The options of a conversion, which supply what a file leaves unsaid."""

import math
from dataclasses import dataclass
from datetime import datetime

from skyslot_schemas.errors import SkyslotError

VEHICLES = ("multirotor", "fixed-wing", "vtol")
AUTOPILOTS = ("ardupilot", "px4")
FINISHES = ("return", "land", "reverse")
_POSITIVE = ("speed_mps", "climb_mps", "duration_s", "radius_m")
_NOT_NEGATIVE = (
    "return_alt_m",
    "landing_below_m",
    "takeoff_window_s",
    "max_delay_s",
    "notice_s",
    "speed_tolerance",
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `skyslot convert`, by the same names."""

    takeoff: str | datetime | None = None
    timezone: str | None = None
    operator: str | None = None
    airspace: str | None = None
    plan_id: str | None = None
    revision: int | None = None
    priority: int | None = None
    max_delay_s: float | None = None
    takeoff_window_s: float | None = None
    speed_tolerance: float | None = None
    alt_m: float | None = None
    altitude_ref: str | None = None
    speed_mps: float | None = None
    climb_mps: float | None = None
    vehicle: str | None = None
    autopilot: str | None = None
    system: int | None = None
    home: str | None = None
    finish: str | None = None
    return_alt_m: float | None = None
    landing_below_m: float | None = None
    as_area: bool = False
    duration_s: float | None = None
    as_geofence: bool = False
    close_conditional: bool = True
    exempt: tuple[str, ...] = ()
    radius_m: float | None = None
    property: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    levels_m: tuple[float, ...] = ()
    notice_s: float | None = None
    accept_earlier: bool = False
    accept_overlap: bool = False
    on_ground: bool = False
    exempt_plan: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("alt_m", *_POSITIVE, *_NOT_NEGATIVE):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and abs(value) <= 1e9):
                raise SkyslotError(f"{flag(name)}: {value} is out of range")
            if value is not None and name in _POSITIVE and value < 0.001:
                raise SkyslotError(f"{flag(name)}: {value:g} is not above 0")
            if value is not None and name in _NOT_NEGATIVE and value < 0:
                raise SkyslotError(f"{flag(name)}: {value:g} is below 0")
        for each in self.exempt_plan:
            if not all(each.partition("/")):
                raise SkyslotError(f"--exempt-plan {each}: write OPERATOR/PLAN, as in survey/S3")
        if (self.speed_tolerance or 0) >= 1:
            raise SkyslotError("--speed-tolerance is a fraction below 1, such as 0.2")
        for name, choices in (
            ("vehicle", VEHICLES),
            ("autopilot", AUTOPILOTS),
            ("finish", FINISHES),
        ):
            if getattr(self, name) not in (None, *choices):
                raise SkyslotError(f"{flag(name)} is one of {', '.join(choices)}")


def flag(name: str) -> str:
    """An option's name as it is typed on the command line."""
    return "--" + name.replace("_", "-")


class MissingOption(SkyslotError):
    """A file leaves out something that an option must give. `name` is that option's."""

    def __init__(self, name: str, lack: str, example: str = "") -> None:
        super().__init__(f"{lack}; give {flag(name)}{example and ', as in '}{example}")
        self.name = name
