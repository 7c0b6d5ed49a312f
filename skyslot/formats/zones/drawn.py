"""Areas that are drawn on a map or listed in a table, as geofences. None is dropped unasked."""

from datetime import timedelta

from skyslot.formats.options import MissingOption
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Fields, Reading
from skyslot.formats.shapes import Feature, circle_fields
from skyslot.formats.zones import doubts, heights, masks
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import SkyslotError


def geofences(feature: Feature, reading: Reading) -> list[Draft]:
    """A geofence for each of a feature's polygons and circles."""
    if _is_skipped(feature, reading):
        return []
    _note_doubts(feature, reading)
    shared = {
        "type": "geofence",
        "airspace": feature.properties.text("airspace"),
        **heights.of(feature, reading),
        **_times(feature.properties, reading),
    }
    # The same id replaces a geofence, and many files have an "Untitled Polygon" or an id of 1.
    name = feature.name and f"{reading.stem}-{feature.name}"
    name = feature.properties.text("geofence_id") or name
    return [Draft({**shared, **each}, feature.label, name) for each in outlines(feature, reading)]


def outlines(feature: Feature, reading: Reading) -> list[Fields]:
    """A feature's polygons and circles. Any other shape that it has is refused."""
    skip = f'--skip "{feature.label.partition(" (")[0]}"'
    if feature.lines and not reading.skips("lines"):
        raise SkyslotError(
            "is a line, and a geofence needs a polygon or a circle; "
            f"draw it as one, or give {skip} or --skip lines"
        )
    if not (feature.polygons or feature.points or feature.lines):
        raise SkyslotError(f"has no polygon or point; give {skip} or --skip empty")
    found = [each for rings in feature.rings for each in masks.outlines(rings, reading)]
    if (radius_m := feature.radius_m(reading)) is not None:
        return found + [circle_fields(each.place, radius_m) for each in feature.points]
    # A property in doubt may be the radius, and its refusal says more.
    if _has_lone_point(feature) and not reading.skips("points") and not reading.doubts:
        raise SkyslotError(
            f"has a point with no radius; give --radius-m M, or {skip} or --skip points"
        )
    return found


def _is_skipped(feature: Feature, reading: Reading) -> bool:
    """Whether a feature has only the kinds of shape that `--skip` leaves out."""
    if feature.polygons or (feature.points and feature.radius_m(reading) is not None):
        return False
    kinds = [kind for kind in ("points", "lines") if getattr(feature, kind)] or ["empty"]
    return all(map(reading.skips, kinds))


def _has_lone_point(feature: Feature) -> bool:
    """A point within one of its polygons only places the label."""
    if not feature.points:
        return False
    import shapely

    areas = [shapely.Polygon(rings[0]) for rings in feature.rings if rings and len(rings[0]) > 2]
    points = [shapely.Point(each.place) for each in feature.points]
    return not all(any(area.intersects(point) for area in areas) for point in points)


def _note_doubts(feature: Feature, reading: Reading) -> None:
    """Notes the unknown properties, and the known ones that say nothing certain here."""
    properties = feature.properties
    unread = [each for each in properties.other.items() if not heights.is_read(each[0])]
    doubts.note(unread, feature.label, reading)
    unsure = []
    if not feature.points and "radius_m" in properties:
        if properties.found["radius_m"][1] in reading.renamed.values():
            reading.assume("a radius is read for points only, and widens no polygon")
        else:
            unsure.append("radius_m")
    if "start" not in properties and "time" not in properties:
        unsure.append("date")
    if "start" in properties:
        unsure.append("time")
    for name in unsure:
        if name in properties:
            _, heading, value = properties.found[name]
            doubts.add(heading, value, feature.label, reading)


def _times(properties: Properties, reading: Reading) -> Fields:
    start, end = properties.time("start", reading), properties.time("end", reading)
    if start is None and end is None:
        start = reading.option("takeoff") and reading.asked_takeoff
    duration_s = None if end else properties.measure("duration_s") or reading.option("duration_s")
    if duration_s is not None:
        if start is None:
            raise MissingOption("takeoff", "has a duration and no start")
        end = start + timedelta(seconds=max(0, min(duration_s, 1e10)))
    return {"start": start and rfc3339(start), "end": end and rfc3339(end)}
