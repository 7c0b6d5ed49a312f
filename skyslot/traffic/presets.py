"""The presets: how much traffic each makes, and the airspace that it is made for."""

import math
import tomllib
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import HORIZON_S
from skyslot_schemas.settings import Airspace

DAY_S = 86_400


@dataclass(frozen=True)
class Demand:
    """How much traffic to make. Take-offs are spread over `duration_s` from `start`."""

    count: int
    area_share: float
    operators: int
    start: datetime
    duration_s: float
    lead_s: tuple[float, float] | None
    static_geofences: int
    timed_geofences: int

    def __post_init__(self) -> None:
        _check("count", self.count, 0)
        _check("area_share", self.area_share, 0, 1)
        _check("operators", self.operators, 1, 100_000)
        _check("duration_s", self.duration_s, 1, 3660 * DAY_S)
        _check("static_geofences", self.static_geofences, 0, 10_000)
        _check("timed_geofences", self.timed_geofences, 0, 10_000)
        if self.start.utcoffset() is None:
            raise SkyslotError(f"start: {self.start.isoformat()} has no offset from UTC")
        _check("start: the year", self.start.year, 1980, 3000)
        if self.lead_s is not None:
            _check("lead_s: the least", self.lead_s[0], 0, HORIZON_S)
            _check("lead_s: the most", self.lead_s[1], self.lead_s[0], HORIZON_S)
        elif 2 * self.duration_s + DAY_S > HORIZON_S:
            raise SkyslotError(
                f"duration_s: {self.duration_s:g} needs lead_s, or some plans would be submitted "
                f"more than {HORIZON_S // DAY_S} days ahead"
            )

    @property
    def first_submission_s(self) -> float:
        """The earliest time of any request, in seconds since the epoch."""
        ahead_s = self.lead_s[1] if self.lead_s else self.duration_s + DAY_S
        return self.start.timestamp() - math.ceil(ahead_s)


def _check(name: str, value: float, least: float, most: float = math.inf) -> None:
    if not least <= value <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"from {least:.9g} to {most:.9g}"
        raise SkyslotError(f"{name} must be {allowed}, not {value:.9g}")


_NO_MARGINS = "takeoff_window_s = 0\nspeed_tolerance = 0\n"
_TRIAL_MARGINS = "takeoff_window_s = 30\nspeed_tolerance = 0.05\n"

_PAPER = """\
# The airspace of Tang and Xu (2023), Section IV. The paper names no place; this is Cranfield.
[airspace.paper]
origin = { lat = 52.06, lng = -0.64 }
size_m = [2500, 2500, 150]
cell_m = [50, 50, 30]
buffer = 6
separation_s = 900
time_step_s = 300
takeoff_window_s = 0
speed_tolerance = 0
geofence_buffer = false
max_delay_s = 86400 # The paper rejects no flight.
"""

_CITY = """\
# An airspace the size of Vienna.
[airspace.city]
origin = { lat = 48.125, lng = 16.245 }
size_m = [17000, 17500, 150]
cell_m = [20, 20, 10]
buffer_m = [20, 10]
separation_s = 5
time_step_s = 5
takeoff_window_s = 0
speed_tolerance = 0
"""

_HUB = """\
# A delivery hub in the middle of Zurich, on the margins that `skyslot init` writes.
[airspace.hub]
origin = { lat = 47.33, lng = 8.45 }
size_m = [14000, 14000, 150]
cell_m = [20, 20, 10]
buffer_m = [20, 10]
separation_s = 60
takeoff_window_s = 120
speed_tolerance = 0.15
"""

_HUB_SITE = """
[[airspace.hub.sites]]
site_id = "depot"
operator_id = "op-1"
circle = { lat = 47.392925, lng = 8.542719, radius_m = 400 }
takeoff_gap_s = 20
"""


@dataclass(frozen=True)
class _Preset:
    """An airspace file in parts, and its traffic. A stream has its own mode and lead times."""

    geometry: str
    mode: str
    stream_mode: str
    demand: Demand
    stream_lead_s: tuple[float, float] | None = None
    sites: str = ""


_PRESETS = {
    "paper": _Preset(
        geometry=_PAPER,
        mode='mode = "batch"\nwindow_s = 86400\nfairness = 0.3\n',
        stream_mode='mode = "rolling"\nwindow_s = 300\nnotice_s = 900\nsolve_s = 2\n',
        stream_lead_s=(3600, 12 * 3600),
        demand=Demand(
            count=200,
            area_share=0.5,
            operators=4,
            start=datetime(2030, 6, 3, tzinfo=UTC),
            duration_s=DAY_S,
            lead_s=None,
            static_geofences=15,
            timed_geofences=15,
        ),
    ),
    "city": _Preset(
        geometry=_CITY,
        mode='mode = "hybrid"\nwindow_s = 300\n',
        stream_mode='mode = "rolling"\nwindow_s = 60\nnotice_s = 120\nsolve_s = 2\n',
        demand=Demand(
            count=1500,
            area_share=0,
            operators=6,
            start=datetime(2030, 6, 3, 8, tzinfo=UTC),
            duration_s=3600,
            lead_s=(600, 7200),
            static_geofences=0,
            timed_geofences=0,
        ),
    ),
    "hub": _Preset(
        geometry=_HUB,
        mode='mode = "fcfs"\n',
        stream_mode='mode = "rolling"\nwindow_s = 60\nnotice_s = 120\nsolve_s = 2\n',
        sites=_HUB_SITE,
        demand=Demand(
            count=150,
            area_share=0,
            operators=1,
            start=datetime(2030, 6, 3, 8, tzinfo=UTC),
            duration_s=DAY_S / 2,
            lead_s=(120, 600),
            static_geofences=0,
            timed_geofences=0,
        ),
    ),
}
PRESETS = tuple(_PRESETS)


def _preset(name: str) -> _Preset:
    if name not in _PRESETS:
        choices = f"{', '.join(PRESETS[:-1])} or {PRESETS[-1]}"
        raise SkyslotError(f"there is no preset {name!r}; choose {choices}")
    return _PRESETS[name]


def preset_toml(name: str, stream: bool = False, *, flown: bool = False) -> str:
    """The preset's own airspace, as the text of an airspace file: for a `stream`, a rolling one.

    If its plans are `flown` with errors, it decides by FCFS, and has margins.
    """
    preset = _preset(name)
    if flown:
        geometry = preset.geometry.replace(_NO_MARGINS, _TRIAL_MARGINS)
        return geometry + 'mode = "fcfs"\n' + preset.sites
    return preset.geometry + (preset.stream_mode if stream else preset.mode) + preset.sites


def preset_airspace(name: str, stream: bool = False, *, flown: bool = False) -> Airspace:
    """The airspace that the preset uses unless it is given another."""
    text = preset_toml(name, stream, flown=flown)
    return Airspace(name=name, **tomllib.loads(text)["airspace"][name])


def preset_demand(name: str, stream: bool = False) -> Demand:
    """How much traffic the preset makes by default. In a `stream`, plans come while others fly."""
    preset = _preset(name)
    if stream and preset.stream_lead_s:
        return replace(preset.demand, lead_s=preset.stream_lead_s)
    return preset.demand
