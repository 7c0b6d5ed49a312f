"""Areas that are drawn on a map or listed in a table, as geofences. None is dropped unasked."""

from datetime import timedelta

from skyslot.formats.options import MissingOption
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.reading import Draft, Fields, Reading
from skyslot.formats.shapes import Feature, circle_fields
from skyslot.formats.zones import doubts, masks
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
        **_heights(feature, reading),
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
    doubts.note(properties.other.items(), feature.label, reading)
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


def _heights(feature: Feature, reading: Reading) -> Fields:
    properties = feature.properties
    floor_m, ceiling_m = properties.measure("floor_m"), properties.measure("alt_m")
    if ceiling_m and floor_m is None:
        _check_ceiling(properties, reading)
    # GeoJSON's third number is most often the ground's, which would leave a geofence no height.
    from_vertices = ceiling_m is None and bool(feature.highest_m) and feature.reference != "W84"
    if from_vertices:
        reading.assume("an area reaches from the ground to its highest vertex")
        ceiling_m = feature.highest_m
    elif ceiling_m is None:
        ceiling_m = reading.option("alt_m")
    reference = feature.height_reference(reading, from_vertices)
    if ceiling_m is None or ceiling_m == (floor_m or 0) == 0:
        ceiling_m = None
        reading.assume("a geofence with no height reaches the top of the airspace (--alt-m)")
    return {"floor_m": floor_m or 0, "ceiling_m": ceiling_m, "altitude_ref": reference}


def _check_ceiling(properties: Properties, reading: Reading) -> None:
    """A height with no floor may be the top of a zone, or the highest that a flight may go."""
    meant, heading, _ = properties.found["alt_m"]
    is_settled = heading in reading.renamed.values()
    if not is_settled and heading.lower() == "ceiling" and "unit" in properties:
        raise SkyslotError(
            f"{heading} may be the top of the zone or, as in the FAA's maps, the highest that a "
            f"flight may go; give --property {heading}=alt to close what is below it, or "
            f"--property {heading}=floor to close what is above"
        )
    if not is_settled and not (heading.lower().endswith("_m") and meant.factor):
        reading.assume(
            f"a zone is closed from the ground up to its {heading}; if flights must stay below "
            f"that instead, give --property {heading}=floor_m or floor_ft"
        )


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
