"""Lines, polygons and circles with properties, from any file, as flights or geofences."""

import math
from datetime import timedelta

from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.finish import Return, finish
from skyslot.formats.mission.reserve import reserve
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.track import Datum, MissionTrack
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.mission.volumes import altitude, volume
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Fields, Reading, at
from skyslot.formats.parsing.times import ordered
from skyslot.formats.plane import XY
from skyslot.formats.shapes import Feature, Vertex, circle_fields, polygon_fields
from skyslot.formats.zones import doubts, drawn
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S

_RETURN_M = 30.0
# With heights above sea level and no home, the ground is taken to be at most this far below.
_USUAL_CLIMB_M = 120.0
_SHARP_TURN = math.radians(20)


def drafts(features: list[Feature], reading: Reading) -> list[Draft]:
    """A flight for each feature or, with `--as-geofence`, a geofence for each area."""
    found: list[Draft] = []
    for feature in features:
        if not reading.skips(feature.label, feature.name, feature.properties.text("id")):
            with at(feature.label):
                read = drawn.geofences if reading.option("as_geofence") else _flights
                found += read(feature, reading)
    if not found and not reading.doubts:
        raise SkyslotError("has no line, no polygon and no point with a radius")
    return found


def _flights(feature: Feature, reading: Reading) -> list[Draft]:
    """A feature's flight, or none for a marker."""
    outlines = [polygon_fields(rings) for rings in feature.rings]
    if (radius_m := feature.radius_m(reading)) is not None:
        outlines += [circle_fields(each.place, radius_m) for each in feature.points]
    if outlines and feature.lines:
        raise SkyslotError("has both a line and an area; make them two features")
    if not outlines and not feature.lines:
        if feature.points and not reading.skips("points"):
            doubts.note_distances(feature.properties, feature.label, reading)
        reading.assume("points with no radius are markers, and reserve nothing")
        return []
    flight = _area(feature, outlines, reading) if outlines else _line(feature, reading)
    return [Draft({**_identity(feature.properties), **flight}, feature.label, feature.name)]


def _identity(properties: Properties) -> Fields:
    return {
        **{name: properties.text(name) for name in ("plan_id", "operator_id", "airspace")},
        **{name: properties.whole(name) for name in ("priority", "revision")},
        **{name: properties.measure(name) for name in ("max_delay_s", "takeoff_window_s")},
    }


def _line(feature: Feature, reading: Reading) -> Fields:
    """The take-off and operation of a flight along a line."""
    properties = feature.properties
    vertices = [vertex for line in feature.lines for vertex in line]
    if not vertices:
        raise SkyslotError("the line has no points")
    if len(feature.lines) > 1:
        reading.assume("a line in several parts is one flight, straight from each part to the next")
    # Map editors write 0 for every point of a line that is drawn on the ground.
    has_heights = any(vertex.height_m for vertex in vertices)
    heights_m = [_height_m(each, has_heights, properties, reading) for each in vertices]
    reference = feature.height_reference(reading, has_heights)
    home, home_amsl_m = reading.home() or (vertices[0].place, None)
    ground_m = {"AGL": 0.0, "HOME": 0.0, "AMSL": home_amsl_m}.get(reference)
    climbs_mps = tuple(filter(None, [properties.measure("climb_mps")]))
    if any(each <= 0 for each in climbs_mps):
        raise SkyslotError(f"the climb rate {climbs_mps[0]:g} is not above 0")
    if not (kind := reading.option("vehicle")):
        kind = "multirotor"
        reading.assume("a line is flown exactly as it is drawn, as a multirotor can (--vehicle)")
    lowest_m = min(heights_m) - _USUAL_CLIMB_M if ground_m is None else ground_m
    datum, aircraft = Datum(reference, home_amsl_m), vehicle(reading, kind, climbs_mps)
    track = MissionTrack(home, datum, aircraft, reading.options.landing_below_m, lowest_m)
    track.knows_ground = ground_m is not None
    speed_mps = _follow(track, vertices, heights_m, properties.measure("speed_mps"), reading)
    finish(track, reading, "land", Return(Range(speed_mps, speed_mps), _RETURN_M))
    takeoff = reading.takeoff(properties.time("start", reading))
    stated_s = _stated_duration_s(properties, reading)
    if stated_s is not None and stated_s < track.now.times_s.low:
        reading.assume("a line with less time than its speed needs is held for its speed")
    if stated_s is not None and stated_s > track.now.times_s.high:
        reading.assume("a line with more time than its speed needs may linger anywhere on its way")
        track.wait(0, stated_s - track.now.times_s.high)
        if not track.is_exact:
            raise SkyslotError("has more time than its speed needs; remove its end or duration")
    return reserve(track, reading, takeoff)


def _height_m(vertex: Vertex, has_heights: bool, properties: Properties, reading: Reading) -> float:
    height_m = vertex.height_m if has_heights else properties.measure("alt_m") or None
    with at(vertex.label):
        return reading.needed("alt_m", "has no height") if height_m is None else height_m


def _follow(
    track: MissionTrack,
    vertices: list[Vertex],
    heights_m: list[float],
    speed_mps: float | None,
    reading: Reading,
) -> float:
    """Flies the line, and returns the speed at its end."""
    speed_mps = speed_mps or reading.needed("speed_mps", "has no speed")
    points = [track.now.xy, *(track.plane.xy(vertex.place) for vertex in vertices)]
    if track.vehicle.kind == "fixed-wing":
        track.launch(heights_m[0], speed_mps)
        track.change_reference(track.datum.reference)
    else:
        track.lift_off(heights_m[0])
        track.wingborne = track.vehicle.kind == "vtol"
    for index, (vertex, height_m) in enumerate(zip(vertices, heights_m, strict=True)):
        if not 0.001 <= speed_mps <= 1000 or vertex.hold_s < 0:
            raise SkyslotError(f"speed {speed_mps:g} or hold {vertex.hold_s:g} is out of range")
        if points[index + 1] != points[index] or height_m != track.height_m:
            stop = bool(vertex.hold_s) or _is_sharp(points[index : index + 3])
            track.fly(points[index + 1], height_m, speed_mps, stop)
            track.count_from(Baseline.of(track.datum.reference))
        if vertex.hold_s:
            track.wait(vertex.hold_s, vertex.hold_s)
        speed_mps = vertex.speed_mps or speed_mps
    return speed_mps


def _is_sharp(points: list[XY]) -> bool:
    """Whether the turn at the middle one of three points needs a stop, as a line's end does."""
    if len(points) < 3:
        return True
    before, after = (math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in (points[:2], points[1:]))
    return abs(math.remainder(after - before, math.tau)) > _SHARP_TURN


def _stated_duration_s(properties: Properties, reading: Reading) -> float | None:
    """The longer of a feature's duration and the time from its start to its end."""
    start, end = properties.time("start", reading), properties.time("end", reading)
    durations_s = [properties.measure("duration_s")]
    if end is not None:
        start = reading.takeoff(start)
        ordered(start, end)
        durations_s.append((end - start).total_seconds())
    return max((each for each in durations_s if each is not None), default=None)


def _area(feature: Feature, outlines: list[Fields], reading: Reading) -> Fields:
    """The take-off and operation of a flight that stays inside some outlines."""
    floor_m = feature.properties.measure("floor_m") or 0
    ceiling_m = feature.properties.measure("alt_m")
    from_vertices = ceiling_m is None and bool(feature.highest_m)
    if from_vertices:
        reading.assume("an area reaches from the ground to its highest vertex")
        ceiling_m = feature.highest_m
    elif ceiling_m is None:
        lack = "is read as a flight's area, not as a zone (--as-geofence), and has no height"
        ceiling_m = reading.needed("alt_m", lack)
    reference = feature.height_reference(reading, from_vertices)
    duration_s = _stated_duration_s(feature.properties, reading)
    if duration_s is None:
        duration_s = reading.needed("duration_s", "is an area with no duration")
    if not 0 < duration_s <= MAX_FLIGHT_S:
        raise SkyslotError(f"lasts {duration_s:g} s; a flight lasts over 0 s and up to 24 hours")
    takeoff = reading.takeoff(feature.properties.time("start", reading))
    reading.assume("an area's flight takes off, stays and lands inside it")
    if len(outlines) == 1:
        heights = {"floor_m": floor_m, "ceiling_m": ceiling_m, "altitude_ref": reference}
        operation = {"kind": "area", **outlines[0], **heights, "duration_s": duration_s}
    else:
        lower = altitude(floor_m, reference if floor_m else "AGL")
        upper, end = altitude(ceiling_m, reference), takeoff + timedelta(seconds=duration_s)
        volumes = [volume(astm_outline(each), lower, upper, takeoff, end) for each in outlines]
        operation = {"kind": "volumes", "volumes": volumes}
    return {"takeoff": rfc3339(takeoff), "operation": operation}


def astm_outline(outline: Fields) -> Fields:
    """A request's polygon or circle as ASTM writes it, which has no holes: those are held too."""
    if "polygon" in outline:
        return {"outline_polygon": {"vertices": outline["polygon"]}}
    centre = dict(outline["circle"])
    return {"outline_circle": {"radius": {"value": centre.pop("radius_m")}, "center": centre}}
