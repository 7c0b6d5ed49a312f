"""A zone's lower and upper limit, as charts write them: `GND`, `2500 ft MSL`, `FL65`, `UNL`."""

import math
import re
from dataclasses import dataclass, replace

from skyslot.formats.parsing import values
from skyslot.formats.parsing.reading import Fields, Reading
from skyslot_schemas.errors import SkyslotError

_GROUND = ("gnd", "sfc", "ground", "surface")
_UNLIMITED = ("unl", "unltd", "unlim", "unlimited")
_PRESSURE = ("fl", "pa", "std", "qne")
_FLIGHT_LEVEL = re.compile(r"FL\s*(\d{1,3})", re.IGNORECASE)
_WITH_REFERENCE = re.compile(r"(.*?)\s*(AGL|A?SFC|GND|A?MSL|ASL|W84|WGS84)", re.IGNORECASE)
# Many countries write 2500 as 2.500. Read as a fraction, that gives a limit lower than any zone's.
_POINT_AND_THOUSANDS = re.compile(r"[1-9]\d?\.\d{3}(?![\d.,])")
_LEAST_LIKELY_M = 10
# A flight level is a pressure, so its true height moves with the weather: by under 600 m for a
# sea-level pressure of 950 to 1050 hPa, and by 4% for each 10 °C off the standard atmosphere.
_PRESSURE_MARGIN_M, _TEMPERATURE_MARGIN = 600, 0.15


@dataclass(frozen=True)
class ZoneLimit:
    """A lower or upper limit. 0 is the ground, and infinity is no limit.

    `reference` is None where the file does not say. `has_unit` is False where metres are assumed.
    """

    height_m: float
    reference: str | None = None
    has_unit: bool = True
    is_pressure: bool = False

    @property
    def needs_reference(self) -> bool:
        return 0 != self.height_m < math.inf and not (self.reference or self.is_pressure)

    def above(self, reference: str | None) -> "ZoneLimit":
        """The limit with this reference, unless it has its own."""
        return replace(self, reference=reference) if self.needs_reference else self


def read(
    value: object, unit: str | float | None, reference: object = None, decimal: str | None = None
) -> ZoneLimit:
    """A limit from its value, and the unit (a name or metres) and reference given beside it.

    What the value itself says comes first.
    """
    text = " ".join(value.split())[:60] if isinstance(value, str) else ""
    if values.word(text) in _GROUND:
        return ZoneLimit(0)
    if values.word(text) in _UNLIMITED:
        return ZoneLimit(math.inf)
    if level := _FLIGHT_LEVEL.fullmatch(text):
        value, unit = level[1], "fl"
    elif found := _WITH_REFERENCE.fullmatch(text):
        value, reference = found[1], found[2]
    has_own_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    if not has_own_unit and _is_flight_level(value, unit, reference):
        return ZoneLimit(values.number(value) * 100 * values.FOOT_M, is_pressure=True)
    if isinstance(unit, str):
        unit = None if has_own_unit else values.unit(unit, values.LENGTH)
    height_m = values.quantity(value, values.LENGTH, unit or 1, decimal)
    if (found := _POINT_AND_THOUSANDS.match(text)) and height_m < _LEAST_LIKELY_M:
        whole = found[0].replace(".", "")
        raise SkyslotError(f"{text!r} may be {whole} or {float(found[0]):g}; write one of those")
    limit = ZoneLimit(height_m, has_unit=has_own_unit or unit is not None or not height_m)
    if not height_m or values.is_blank(reference):
        return limit
    if values.word(reference) in _PRESSURE:
        return replace(limit, is_pressure=True)
    return limit.above("AGL" if values.word(reference) == "asfc" else values.reference(reference))


def _is_flight_level(value: object, unit: str | float | None, reference: object) -> bool:
    """Whether a bare number counts hundreds of feet. Some files say so in place of a reference."""
    if values.word(unit) == "fl":
        return True
    if values.word(reference) not in _PRESSURE or not re.fullmatch(r"\d{1,3}(\.0)?", str(value)):
        return False
    is_metric = unit == 1 or values.LENGTH.get(values.word(unit)) == 1
    return values.word(reference) == "fl" or not is_metric


def fields(lower: ZoneLimit, upper: ZoneLimit, reading: Reading) -> Fields:
    """A geofence's floor and ceiling, from limits that have their references."""
    if lower.height_m == math.inf:
        raise SkyslotError("has a lower limit of UNL, so it would close nothing")
    if lower.height_m == upper.height_m == 0:
        reading.assume("a zone whose limits are both 0 is closed at every height")
        upper = ZoneLimit(math.inf)
    lower, upper = _true_height(lower, -1, reading), _true_height(upper, 1, reading)
    is_bounded = upper.height_m < math.inf
    reference = (is_bounded and upper.reference) or lower.reference or "AGL"
    return {
        "floor_m": round(lower.height_m, 6),
        "ceiling_m": round(upper.height_m, 6) if is_bounded else None,
        "altitude_ref": reference,
        "floor_ref": lower.reference if lower.reference != reference else None,
    }


def _true_height(limit: ZoneLimit, outwards: int, reading: Reading) -> ZoneLimit:
    """A flight level as the furthest height above sea level that the weather may put it at."""
    if not limit.is_pressure or not limit.height_m:
        return limit
    reading.assume(
        f"a flight level is widened by {_PRESSURE_MARGIN_M} m and {_TEMPERATURE_MARGIN:.0%}, "
        "for pressure and temperature"
    )
    height_m = limit.height_m * (1 + outwards * _TEMPERATURE_MARGIN) + outwards * _PRESSURE_MARGIN_M
    return ZoneLimit(height_m, "AMSL") if height_m > 0 else ZoneLimit(0)
