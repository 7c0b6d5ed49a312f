"""Numbers, units, places and height references, as people spell them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from skyslot_schemas.errors import SkyslotError

Units = Mapping[str, float]

FOOT_M = 0.3048
LENGTH: Units = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT_M),
    **dict.fromkeys(("km", "kilometers", "kilometres"), 1000.0),
    **dict.fromkeys(("nm", "nmi"), 1852.0),
}
SPEED: Units = {
    **dict.fromkeys(("mps", "ms"), 1.0),
    **dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "kn", "knots"), 1852 / 3600),
    **dict.fromkeys(("fts", "fps"), FOOT_M),
    "mph": 0.44704,
}
DURATION: Units = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
REFERENCES = {
    **dict.fromkeys(("agl", "sfc", "gnd", "ground"), "AGL"),
    **dict.fromkeys(("amsl", "msl", "asl"), "AMSL"),
    **dict.fromkeys(("w84", "wgs84", "hae"), "W84"),
    **dict.fromkeys(("home", "ato", "relative"), "HOME"),
}
_BLANKS = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none"))
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z][a-z/]*)", re.IGNORECASE)
_ANGLE = re.compile(
    r"([NSEW]?)\s*(-?)([\d.]+)\s*[°º]?\s*"
    r"(?:(?<![\d.])([\d.]+)\s*['\u2032]\s*(?:([\d.]+)\s*(?:\"|\u2033|'')\s*)?)?([NSEW]?)"
)
_MAX_TEXT = 60


class Place(NamedTuple):
    """A latitude and a longitude, in WGS84 degrees."""

    lat: float
    lng: float


class Name(str):
    """A key or heading as its plain word, which remembers how it was written."""

    written: str

    def __new__(cls, text: object) -> "Name":
        name = super().__new__(cls, word(text))
        name.written = written(text)
        return name


def written(name: object) -> str:
    """A key or heading as its file spells it."""
    return name.written if isinstance(name, Name) else str(name)


def word(text: object) -> str:
    """Lower case, with letters and digits only: `Alt (m)`, `alt_m` and `altM` are one word."""
    return "".join(filter(str.isalnum, str(text).lower()))


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    return repr(value)[:_MAX_TEXT]


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def number(value: object, decimal: str | None = None) -> float:
    """A finite number, however it is written. `decimal` is the file's decimal mark, if known."""
    if is_blank(value):
        raise SkyslotError("a number is missing")
    if isinstance(value, str) and len(value) <= _MAX_TEXT:
        text = _with_point(re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", value.strip()), decimal)
        value = float(text) if _NUMBER.fullmatch(text) else value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise SkyslotError(f"{shown(value)} is not a number in range")
    return float(value)


def _with_point(text: str, decimal: str | None) -> str:
    """A number's text with a decimal point and no thousands separator."""
    text = text.replace("\u2212", "-")
    for group, mark in (",.", ".,"):
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{group}]\d{{3}})+[{mark}]\d+", text):
            return text.replace(group, "").replace(mark, ".")
    found = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", text)
    if found and found[1] != (decimal or "."):
        whole, fraction = text.replace(found[1], ""), text.replace(found[1], decimal or ".")
        raise SkyslotError(f"{text!r} may be {whole} or {fraction}; write one of those")
    return text.replace(",", ".")


def whole(value: object) -> int:
    result = number(value)
    if not result.is_integer():
        raise SkyslotError(f"{shown(value)} is not a whole number")
    return int(result)


def unit(name: object, units: Units) -> float:
    """What a value in this unit is multiplied by to give SI units."""
    if word(name) not in units:
        raise SkyslotError(f"{shown(name)} is not a unit that fits here")
    return units[word(name)]


def quantity(value: object, units: Units, factor: float = 1, decimal: str | None = None) -> float:
    """A number in SI units. A unit written after it wins over `factor`."""
    text = value.strip() if isinstance(value, str) else ""
    if len(text) <= _MAX_TEXT and (found := _WITH_UNIT.fullmatch(text)):
        value, factor = found[1], unit(found[2], units)
    return round(number(value, decimal) * factor, 6)


def reference(name: object) -> str:
    """A height reference by Skyslot's name for it: AGL, AMSL, W84 or HOME."""
    if word(name) not in REFERENCES:
        raise SkyslotError(f"height reference {shown(name)} is none of AGL, AMSL, W84, HOME")
    return REFERENCES[word(name)]


def degrees(value: object, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with or without a hemisphere."""
    if not isinstance(value, str):
        return number(value)
    text = value.strip().upper().replace(",", ".").replace("\u2212", "-")
    found = _ANGLE.fullmatch(text) if len(text) <= _MAX_TEXT else None
    if found is None:
        return number(text)
    side = found[1] + found[6]
    if side not in ("", *hemispheres):
        raise SkyslotError(f"{shown(value)} is in the wrong column: are lat and lng exchanged?")
    size = sum(number(part or 0) / 60**index for index, part in enumerate(found.group(3, 4, 5)))
    return -size if found[2] or side == hemispheres[1] else size


def place(lat: object, lng: object) -> Place:
    """A place on Earth. A refusal hints at exchanged axes or a projected system."""
    north, east = degrees(lat, "NS"), degrees(lng, "EW")
    if abs(north) <= 90 and abs(east) <= 180:
        return Place(north, east)
    fault = f"lat {north:.9g}, lng {east:.9g} is no place on Earth"
    if abs(east) <= 90 and abs(north) <= 180:
        raise SkyslotError(f"{fault}; latitude and longitude look exchanged: swap them")
    if math.hypot(north, east) > 1000:
        raise SkyslotError(f"{fault}; save the file in WGS84 degrees (EPSG:4326)")
    raise SkyslotError(fault)
