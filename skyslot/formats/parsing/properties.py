"""Named values, as in a table's row or a feature's properties, under the names that people use."""

import functools
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from skyslot.formats.parsing import times, values
from skyslot.formats.parsing.reading import Reading, at
from skyslot.formats.parsing.values import DURATION, LENGTH, SPEED, Units
from skyslot_schemas.errors import SkyslotError

_LAT, _LNG = ("lat", "latitude"), ("lng", "lon", "long", "longitude")
_FROM, _TO = ("from", "origin", "start"), ("to", "destination", "dest", "end")
_HEIGHTS = ("alt", "altitude", "height", "ceiling")
_SIDES, _UNITS = ("floor", "ceiling"), ("unit", "units", "uom")
_REFERENCES = ("ref", "reference", "datum")
_HOLDS = ("hold", "hover", "loiter", "wait", "dwell", "pause", "stay")
_NAMES: dict[str, tuple[str, ...]] = {
    "plan_id": ("planid", "flightid", "flight", "plan"),
    "geofence_id": ("geofenceid",),
    "id": ("id",),
    "name": ("name", "title"),
    "operator_id": ("operatorid", "operator"),
    "airspace": ("airspace",),
    "priority": ("priority",),
    "revision": ("revision",),
    "start": ("takeoff", "takeofftime", "start", "starttime", "startdatetime", "departure"),
    "end": ("end", "endtime", "enddatetime"),
    "date": ("date",),
    "time": ("time", "datetime"),
    "altitude_ref": ("altituderef", "altitudereference", "altref", "reference", "datum"),
    "unit": _UNITS,
    "height_unit": tuple(a + b for a in ("alt", "altitude", "height") for b in _UNITS),
    **{f"{side}_unit": tuple(side + each for each in _UNITS) for side in _SIDES},
    **{f"{side}_ref": tuple(side + each for each in _REFERENCES) for side in _SIDES},
    "radius_unit": ("radiusunit", "radiusunits", "radiusuom"),
    "lat": _LAT,
    "lng": _LNG,
    **{
        f"{end}_{axis}": tuple(name for a in ends for b in axes for name in (a + b, b + a))
        for end, ends in (("from", _FROM), ("to", _TO))
        for axis, axes in (("lat", _LAT), ("lng", _LNG))
    },
}
_MEASURES: dict[str, tuple[Units, tuple[str, ...]]] = {
    "alt_m": (LENGTH, (*_HEIGHTS, "maxaltitude", "maxalt")),
    "floor_m": (LENGTH, ("floor", "minaltitude", "minalt")),
    "radius_m": (LENGTH, ("radius",)),
    "curve_m": (LENGTH, ("curvesize",)),
    "speed_mps": (SPEED, ("speed", "groundspeed")),
    "climb_mps": (SPEED, ("climb", "climbrate")),
    "hold_s": (
        DURATION,
        tuple(each + tail for each in _HOLDS for tail in ("", "time", "duration")),
    ),
    "duration_s": (DURATION, ("duration", "flightduration")),
    "max_delay_s": (DURATION, ("maxdelay",)),
    "takeoff_window_s": (DURATION, ("takeoffwindow",)),
}
# The properties that may give a length's unit, in the order in which they count.
_OWN_UNITS = {
    "alt_m": ("ceiling_unit", "height_unit"),
    "floor_m": ("floor_unit", "height_unit", "ceiling_unit"),
    "radius_m": ("radius_unit",),
    "curve_m": ("height_unit",),
}
# Spaces that look like a plain one, and characters that look like nothing.
_ODD_SPACES = {
    **dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), " "),
    **dict.fromkeys((0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF)),
}


def plain_spaces(text: str) -> str:
    """Text as it looks, so that a no-break space cannot make two ids of one."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_ODD_SPACES))
    return text.strip()


class Meaning(NamedTuple):
    """What a heading stands for, and what else it says: a unit, a height reference, UTC."""

    name: str
    factor: float | None = None
    reference: str | None = None
    is_utc: bool = False


@functools.cache
def _meanings() -> dict[str, Meaning]:
    """Every known spelling of a heading, as a plain word, with its meaning."""
    known = {}
    for name, spellings in _NAMES.items():
        for spelling in spellings:
            known[spelling] = Meaning(name)
            if name.endswith(("lat", "lng")):
                known |= dict.fromkeys((spelling + "deg", spelling + "wgs84"), Meaning(name))
            elif name in ("start", "end", "time"):
                known[spelling + "utc"] = Meaning(name, is_utc=True)
    for name, (units, spellings) in _MEASURES.items():
        references = ("", "agl", "amsl", "msl", "asl") if name in ("alt_m", "floor_m") else ("",)
        for unit, factor in {"": None, **units}.items():
            for spelling in spellings:
                for each in references:
                    meant = Meaning(name, factor, values.reference(each) if each else None)
                    known[spelling + unit + each] = known[spelling + each + unit] = meant
    return known


def meaning(heading: object) -> Meaning | None:
    """What a heading stands for, or None if it is not known."""
    return _meanings().get(values.word(heading))


def renamed(pairs: Iterable[tuple[str, Any]], reading: Reading) -> Iterator[tuple[str, Any]]:
    """The values under the names that `--property` gives them, less those that it ignores."""
    for heading, value in pairs:
        name = reading.renamed.get(values.word(heading)) if reading.renamed else None
        if name is None:
            yield values.written(heading), value
            continue
        reading.used.add("property")
        if name.lower() == "ignore":
            continue
        if meaning(name) is None:
            raise SkyslotError(
                f"--property: {values.shown(name)} is not ignore, nor a name that is read, "
                "such as ceiling_ft, floor_m_amsl, radius_km, start or end"
            )
        yield name, value


def _agree(*said: tuple[Meaning, Any]) -> bool:
    """Whether two headings and their values say the same, as `alt` and `alt_m` may."""
    first, second = ((meant._replace(factor=meant.factor or 1), value) for meant, value in said)
    return first == second


@dataclass(frozen=True)
class Properties:
    """A row's or a feature's named values.

    `found` holds the known values with their headings. `other` holds the rest, by plain word.
    """

    found: dict[str, tuple[Meaning, str, Any]]
    other: dict[str, Any]
    decimal: str | None = None

    @classmethod
    def of(
        cls,
        pairs: Iterable[tuple[str, Any]],
        decimal: str | None = None,
        reading: Reading | None = None,
    ) -> "Properties":
        """Sorts headings and values into known and other. Two that disagree are refused."""
        found: dict[str, tuple[Meaning, str, Any]] = {}
        other: dict[str, Any] = {}
        for heading, value in renamed(pairs, reading) if reading else pairs:
            meant = meaning(heading)
            if meant and meant.name == "unit" and values.word(value) not in LENGTH:
                meant = None  # As likely a team or an aircraft.
            # "None" and "-" are blanks where a number belongs, but may be somebody's id.
            is_id = meant is not None and meant.name.endswith("id")
            if value in (None, "") or (values.is_blank(value) and not is_id):
                continue
            if meant is None:
                other[values.Name(heading)] = value
            elif meant.name in found and not _agree(found[meant.name][::2], (meant, value)):
                if meant.name != "name":
                    remedy = "leave one out with --property NAME=ignore"
                    if meant.name in ("unit", "height_unit", "altitude_ref"):
                        remedy = (
                            "give each limit its own, as in --property NAME=floor_unit,"
                            f" ceiling_unit, floor_ref or ceiling_ref; otherwise {remedy}"
                        )
                    raise SkyslotError(f"{found[meant.name][1]} and {heading} disagree; {remedy}")
            else:
                found[meant.name] = meant, heading, value
        return cls(found, other, decimal)

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def text(self, name: str) -> str | None:
        return plain_spaces(str(self.found[name][2])) if name in self else None

    def whole(self, name: str) -> int | None:
        if name not in self:
            return None
        with at(self.found[name][1]):
            return values.whole(self.found[name][2])

    def measure(self, name: str) -> float | None:
        """A length, speed or duration in SI units."""
        if name not in self:
            return None
        meant, heading, value = self.found[name]
        units, factor = _MEASURES[name][0], meant.factor
        with at(heading):
            own_unit = next(filter(None, map(self.text, _OWN_UNITS.get(name, ()))), None)
            if factor is None and units is LENGTH and (unit := own_unit or self.text("unit")):
                factor = values.unit(unit, LENGTH)
            return values.quantity(value, units, factor or 1, self.decimal)

    def place(self, prefix: str = "") -> values.Place:
        if prefix + "lat" not in self and prefix + "lng" not in self:
            raise SkyslotError("has no position; remove a row of notes, and put units in headings")
        for axis in ("lat", "lng"):
            if prefix + axis not in self:
                raise SkyslotError(f"{prefix}{axis} is missing")
        return values.place(self.found[f"{prefix}lat"][2], self.found[f"{prefix}lng"][2])

    def reference(self) -> str | None:
        """The height reference that a value or a heading states."""
        own = [self.text(f"{side}_ref") for side in _SIDES if f"{side}_ref" in self]
        stated: set[str | None] = set(map(values.reference, own))
        if "altitude_ref" in self:
            stated.add(values.reference(self.text("altitude_ref")))
        stated |= {meant.reference for meant, _, _ in self.found.values()} - {None}
        if len(stated) > 1:
            names = " and ".join(sorted(map(str, stated)))
            raise SkyslotError(f"its heights have different references, {names}; keep to one")
        return stated.pop() if stated else None

    def time(self, name: str, reading: Reading) -> datetime | None:
        """The `start` or the `end`. For a geofence, a date alone stands for the whole day."""
        side, name = name, "time" if name == "start" and name not in self else name
        if name not in self:
            return None
        meant, heading, value = self.found[name]
        if "date" in self and isinstance(value, str) and ":" in value[:3]:
            value = f"{self.text('date')} {value}"
        with at(heading):
            if reading.options.as_geofence:
                return reading.zone_limit(value, side == "end", meant.is_utc)
            if reading.asked_takeoff and times.whole_days(value):
                reading.assume(
                    "dates with no time of day are passed over; for a zone, give --as-geofence"
                )
                return None
            return reading.time(value, meant.is_utc)
