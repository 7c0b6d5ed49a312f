"""The floor and ceiling of a drawn zone, from its properties, its vertices or the options."""

import math
import re

from skyslot.formats.parsing import values
from skyslot.formats.parsing.properties import Meaning, Properties
from skyslot.formats.parsing.reading import Fields, Reading, at
from skyslot.formats.shapes import Feature
from skyslot.formats.zones import doubts, limits
from skyslot.formats.zones.limits import ZoneLimit
from skyslot_schemas.errors import SkyslotError

# For each limit: the property of its height, and how aeronautical data starts its names.
_SIDES = {"floor": ("floor_m", "lower"), "ceiling": ("alt_m", "upper")}
# How those names end, as in `lower_limit_altitude`, `upperUom` and `UPPER_VAL`.
_ENDINGS = {
    "height": r"(|val|value|alt|altitude|height)",
    "unit": r"(units?|uom)",
    "ref": r"(alt|altitude|vertical)?(ref|reference|datum)",
}
# Publishers write 99,999, in feet or metres, for "no upper limit".
_NO_LIMIT_M = 30_000
_MIN_OR_MAX = re.compile(r"(?:min|max)alt(?:itude)?(.*)")


def is_read(name: str) -> bool:
    """Whether a property that has no meaning for flights is read here, given its plain word."""
    return bool(re.fullmatch(rf"(lower|upper)(limit)?({'|'.join(_ENDINGS.values())})", name))


def of(feature: Feature, reading: Reading) -> Fields:
    """A geofence's floor and ceiling, each with its own unit and reference."""
    properties = feature.properties
    lower, upper = (_limit(feature, side, reading) for side in _SIDES)
    if lower is None and upper and 0 < upper.height_m < math.inf:
        _check_lone("ceiling", properties, reading)
    if lower and lower.height_m and (upper is None or upper.height_m > _NO_LIMIT_M):
        _check_lone("floor", properties, reading)
    # GeoJSON's third number is most often the ground's, which would leave a geofence no height.
    from_vertices = upper is None and bool(feature.highest_m) and feature.reference != "W84"
    if from_vertices:
        reading.assume("an area reaches from the ground to its highest vertex")
    if upper is None:
        upper = ZoneLimit(
            feature.highest_m if from_vertices else reading.option("alt_m") or math.inf
        )
        if upper.height_m == math.inf:
            reading.assume("a geofence with no height reaches the top of the airspace (--alt-m)")
    lower = lower or ZoneLimit(0)
    if upper.is_pressure and lower.needs_reference and not _stated_reference(properties, reading):
        reading.assume("a floor under a flight level is above sea level (--altitude-ref)")
        lower = lower.above("AMSL")
    if lower.needs_reference or upper.needs_reference:
        common = _stated_reference(properties, reading) or lower.reference or upper.reference
        common = common or feature.height_reference(reading, from_vertices)
        lower, upper = lower.above(common), upper.above(common)
    return limits.fields(lower, upper, reading)


def _limit(feature: Feature, side: str, reading: Reading) -> ZoneLimit | None:
    """The floor or the ceiling, or None if the properties do not give it for certain."""
    properties, (name, _) = feature.properties, _SIDES[side]
    said = _said(properties, side)
    if "height" not in said:
        return None
    heading, value = said["height"]
    meant = properties.found[name][0] if name in properties else None
    unit = (meant and meant.factor) or _unit(properties, said)
    reference = (meant and meant.reference) or said.get("ref", ("", None))[1]
    try:
        with at(heading):
            limit = limits.read(value, unit, reference, properties.decimal)
    except SkyslotError:
        if meant:
            raise
        limit = ZoneLimit(1, has_unit=False)
    if meant and 0 != limit.height_m < math.inf:
        _check_agreement(meant, said)
    # Aeronautical data is as often in feet as in metres, and as often above the sea as the ground.
    if not meant and not (
        limit.has_unit and (not limit.needs_reference or _stated_reference(properties, reading))
    ):
        doubts.add(heading, value, feature.label, reading)
        return None
    other = _said(properties, "ceiling" if side == "floor" else "floor")
    if not limit.has_unit and _is_not_metric(other):
        raise SkyslotError(
            f"{heading} has no unit, and the other limit is not in metres; give "
            f"--property {heading}={side}_m or --property {heading}={side}_ft"
        )
    return limit


def _check_agreement(meant: Meaning, said: dict[str, tuple[str, object]]) -> None:
    """Refuses a heading whose unit or reference is not the one that the zone gives beside it."""
    beside = {part: values.word(value) for part, (_, value) in said.items()}
    for part, in_heading, stated in (
        ("unit", meant.factor, values.LENGTH.get(beside.get("unit", ""))),
        ("ref", meant.reference, values.REFERENCES.get(beside.get("ref", ""))),
    ):
        if part in said and in_heading not in (None, stated):
            heading, value = said[part]
            raise SkyslotError(
                f"{heading} is {values.shown(value)}, and {said['height'][0]} says otherwise; "
                "give the limit a name with no unit or reference, as in --property NAME=ceiling, "
                f"or give --property {heading}=ignore"
            )


def _said(properties: Properties, side: str) -> dict[str, tuple[str, object]]:
    """The heading and value of one limit's `height`, `unit` and `ref`, where they are given."""
    name, start = _SIDES[side]
    known = {"height": name, "unit": f"{side}_unit", "ref": f"{side}_ref"}
    said: dict[str, tuple[str, object]] = {
        part: properties.found[each][1:] for part, each in known.items() if each in properties
    }
    for key, value in properties.other.items():
        for part, ending in _ENDINGS.items():
            if key.startswith(start) and re.fullmatch(rf"{start}(limit)?{ending}", key):
                heading, first = said.setdefault(part, (values.written(key), value))
                if first != value:
                    raise SkyslotError(
                        f"{heading} and {values.written(key)} disagree; "
                        "leave one out with --property NAME=ignore"
                    )
    return said


def _unit(properties: Properties, said: dict[str, tuple[str, object]]) -> str | None:
    """A limit's own unit, or else the one for all heights."""
    if "unit" in said:
        return str(said["unit"][1])
    return properties.text("height_unit") or properties.text("unit")


def _is_not_metric(said: dict[str, tuple[str, object]]) -> bool:
    """Whether a limit's heading, value or own unit says feet or flight levels."""
    text = " ".join(f"{heading} {value}" for heading, value in said.values())
    return bool(re.search(r"(?<![a-z])(ft|feet|foot|fl)(?![a-z])", text, re.IGNORECASE))


def _stated_reference(properties: Properties, reading: Reading) -> str | None:
    """The reference that the option or a property gives for both limits."""
    stated = properties.text("altitude_ref")
    return reading.altitude_ref() or (stated and values.reference(stated))


def _check_lone(side: str, properties: Properties, reading: Reading) -> None:
    """Refuses a lone height that may be a limit of the zone, or a limit for flights in it."""
    if (name := _SIDES[side][0]) not in properties:
        return
    meant, heading, _ = properties.found[name]
    if heading in reading.renamed.values():
        return
    rule = _MIN_OR_MAX.fullmatch(values.word(heading))
    if rule or (heading.lower() == "ceiling" and "unit" in properties):
        ending = f"_{rule[1]}" if rule and rule[1] else ""
        edge, bound = ("bottom", "lowest") if side == "floor" else ("top", "highest")
        raise SkyslotError(
            f"{heading} may be the {edge} of the zone, or the {bound} that a flight may go; give "
            f"--property {heading}=alt{ending} to close what is below it, or "
            f"--property {heading}=floor{ending} to close what is above"
        )
    if side == "ceiling" and not (heading.lower().endswith("_m") and meant.factor):
        reading.assume(
            f"a zone is closed from the ground up to its {heading}; if flights must stay below "
            f"that instead, give --property {heading}=floor_m or floor_ft"
        )
