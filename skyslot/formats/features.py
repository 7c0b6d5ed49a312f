"""Lines, polygons and circles with properties, from any file, as flights or geofences."""

import itertools
import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from skyslot.formats.mission.finish import finish
from skyslot.formats.mission.reserve import Datum, altitude, reserve, ring, volume
from skyslot.formats.mission.track import Range, Track
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY
from skyslot.formats.reading import Draft, Fields, Reading, at
from skyslot_schemas.base import check_order, rfc3339
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S, MAX_VERTICES

_RETURN_M = 30.0
# With heights above sea level and no home, the ground is taken to be at most this far below.
_USUAL_CLIMB_M = 120.0
_SHARP_TURN = math.radians(20)
_EARTH_RADIUS_M = 6_371_000
_EDGE_ERROR_M = 0.5
_MAX_EDGE_PIECES = 100


@dataclass(frozen=True)
class Vertex:
    """A point of a feature, with the hover there and the speed from there on."""

    place: Place
    height_m: float | None = None
    hold_s: float = 0
    speed_mps: float | None = None
    label: str = ""


@dataclass
class Feature:
    """A named thing on a map: its shapes and its properties.

    `reference` is what its format says that the vertices' heights are measured from.
    """

    label: str
    properties: Properties
    reference: str | None = None
    lines: list[list[Vertex]] = field(default_factory=list)
    polygons: list[list[list[Vertex]]] = field(default_factory=list)
    points: list[Vertex] = field(default_factory=list)


def drafts(features: list[Feature], reading: Reading) -> list[Draft]:
    """A flight for each feature or, with `--as-geofence`, a geofence for each area."""
    found: list[Draft] = []
    for feature in features:
        with at(feature.label):
            found += _drafts(feature, reading)
    if not found:
        raise SkyslotError("has no line, no polygon and no point with a radius")
    return found


def polygon_fields(rings: list[list[Place]]) -> Fields:
    """A request's `polygon` and `holes`, from an outer ring and the rings inside it."""
    shell, *holes = (ring(_divided(open_ring(each))) for each in rings or [[]])
    return {"polygon": shell, "holes": holes}


def _divided(places: list[Place]) -> list[Place]:
    """A ring with its long edges cut into pieces.

    A map's edges are straight in degrees and a request's on the ground, so long ones are cut.

    At 48 degrees north the two lie 50 m apart in the middle of an edge 50 km long.
    """
    divided: list[Place] = []
    for start, end in itertools.pairwise([*places, *places[:1]]):
        divided.append(start)
        north, east = end.lat - start.lat, end.lng - start.lng
        bend = math.radians(abs(east)) * math.radians(math.hypot(north, east))
        bulge_m = _EARTH_RADIUS_M * bend / 4
        if bulge_m > _EDGE_ERROR_M and abs(east) < 180 and len(divided) <= MAX_VERTICES:
            count = min(_MAX_EDGE_PIECES, math.ceil(math.sqrt(bulge_m / _EDGE_ERROR_M)))
            shares = (step / count for step in range(1, count))
            divided += [Place(start.lat + each * north, start.lng + each * east) for each in shares]
    return divided


def open_ring(places: list[Place]) -> list[Place]:
    """A ring without repeated vertices, and without its first again at the end."""
    kept = [each for index, each in enumerate(places) if not index or each != places[index - 1]]
    return kept[:-1] if len(kept) > 1 and kept[0] == kept[-1] else kept


def _drafts(feature: Feature, reading: Reading) -> list[Draft]:
    properties = feature.properties
    outlines = [
        polygon_fields([[vertex.place for vertex in each] for each in rings])
        for rings in feature.polygons
    ]
    if (radius_m := properties.measure("radius_m")) is not None:
        outlines += [
            {"circle": {**p.place._asdict(), "radius_m": radius_m}} for p in feature.points
        ]
    name = properties.text("name") or properties.text("id")
    if reading.option("as_geofence") and feature.lines:
        raise SkyslotError("is a line, and a geofence needs a polygon or a circle")
    if outlines and feature.lines:
        raise SkyslotError("has both a line and an area; make them two features")
    if not outlines and not feature.lines:
        reading.assume("points with no radius are markers, and reserve nothing")
        return []
    if reading.options.as_geofence:
        shared = _geofence(feature, reading)
        # The same id replaces a geofence, and many files have an "Untitled Polygon" or an id of 1.
        name = properties.text("geofence_id") or (name and f"{reading.stem}-{name}")
        return [Draft({**shared, **outline}, feature.label, name) for outline in outlines]
    flight = _area(feature, outlines, reading) if outlines else _line(feature, reading)
    return [Draft({**_identity(properties), **flight}, feature.label, name)]


def _identity(properties: Properties) -> Fields:
    return {
        **{name: properties.text(name) for name in ("plan_id", "operator_id", "airspace")},
        **{name: properties.whole(name) for name in ("priority", "revision")},
        **{name: properties.measure(name) for name in ("max_delay_s", "takeoff_window_s")},
    }


def _reference(feature: Feature, reading: Reading, from_vertices: bool) -> str:
    """What a feature's heights are above: as stated, or else as its format has it."""
    if stated := reading.altitude_ref() or feature.properties.reference():
        return stated
    reference = feature.reference if from_vertices and feature.reference else "AGL"
    meaning = {"AGL": "ground", "AMSL": "sea level", "W84": "the WGS84 ellipsoid"}[reference]
    reading.assume(f"heights are above {meaning}, {reference} (--altitude-ref)")
    return reference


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
    reference = _reference(feature, reading, has_heights)
    home, home_amsl_m = reading.home() or (vertices[0].place, None)
    ground_m = {"AGL": 0.0, "HOME": 0.0, "AMSL": home_amsl_m}.get(reference)
    climbs_mps = tuple(filter(None, [properties.measure("climb_mps")]))
    if any(each <= 0 for each in climbs_mps):
        raise SkyslotError(f"the climb rate {climbs_mps[0]:g} is not above 0")
    kind = reading.option("vehicle") or "multirotor"
    lowest_m = min(heights_m) - _USUAL_CLIMB_M if ground_m is None else ground_m
    track = Track(
        home, vehicle(reading, kind, climbs_mps), reading.options.landing_below_m, lowest_m
    )
    track.knows_ground = ground_m is not None
    speed_mps = _follow(track, vertices, heights_m, properties.measure("speed_mps"), reading)
    finish(track, reading, "land", Range(speed_mps, speed_mps), _RETURN_M)
    takeoff = reading.takeoff(properties.time("start", reading))
    stated_s = _stated_duration_s(properties, reading)
    if stated_s is not None and stated_s < track.now.times_s.low:
        reading.assume("a line with less time than its speed needs is held for its speed")
    if stated_s is not None and stated_s > track.now.times_s.high:
        reading.assume("a line with more time than its speed needs may linger anywhere on its way")
        track.wait(0, stated_s - track.now.times_s.high)
        if not track.is_exact:
            raise SkyslotError("has more time than its speed needs; remove its end or duration")
    return reserve(track, Datum(reference, home_amsl_m), reading, takeoff)


def _height_m(vertex: Vertex, has_heights: bool, properties: Properties, reading: Reading) -> float:
    height_m = vertex.height_m if has_heights else properties.measure("alt_m") or None
    with at(vertex.label):
        return reading.needed("alt_m", "has no height") if height_m is None else height_m


def _follow(
    track: Track,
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
    else:
        track.lift_off(heights_m[0])
        track.wingborne = track.vehicle.kind == "vtol"
    for index, (vertex, height_m) in enumerate(zip(vertices, heights_m, strict=True)):
        if not 0.001 <= speed_mps <= 1000 or vertex.hold_s < 0:
            raise SkyslotError(f"speed {speed_mps:g} or hold {vertex.hold_s:g} is out of range")
        if points[index + 1] != points[index] or height_m != track.height_m:
            stop = bool(vertex.hold_s) or _is_sharp(points[index : index + 3])
            track.fly(points[index + 1], height_m, speed_mps, stop)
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


def _heights(feature: Feature, reading: Reading) -> tuple[float, float | None, str]:
    """An area's floor, its ceiling if it has one, and their reference."""
    vertices = [*feature.points, *(v for rings in feature.polygons for r in rings for v in r)]
    drawn_m = max((vertex.height_m or 0 for vertex in vertices), default=0)
    ceiling_m = feature.properties.measure("alt_m")
    # GeoJSON's third number is most often the ground's, which would leave a geofence no height.
    is_draped = reading.options.as_geofence and feature.reference == "W84"
    from_vertices = ceiling_m is None and bool(drawn_m) and not is_draped
    if from_vertices:
        reading.assume("an area reaches from the ground to its highest vertex")
        ceiling_m = drawn_m
    elif ceiling_m is None:
        ceiling_m = reading.option("alt_m")
    floor_m = feature.properties.measure("floor_m") or 0
    return floor_m, ceiling_m, _reference(feature, reading, from_vertices)


def _stated_duration_s(properties: Properties, reading: Reading) -> float | None:
    """The longer of a feature's duration and the time from its start to its end."""
    start, end = properties.time("start", reading), properties.time("end", reading)
    durations_s = [properties.measure("duration_s")]
    if end is not None:
        start = reading.takeoff(start)
        ordered(start, end)
        durations_s.append((end - start).total_seconds())
    return max((each for each in durations_s if each is not None), default=None)


def ordered(start: datetime, end: datetime) -> None:
    """Refuses an end that is not after its start."""
    try:
        check_order("start", start, "end", end)
    except ValueError as error:
        raise SkyslotError(str(error)) from None


def _area(feature: Feature, outlines: list[Fields], reading: Reading) -> Fields:
    """The take-off and operation of a flight that stays inside some outlines."""
    floor_m, ceiling_m, reference = _heights(feature, reading)
    if ceiling_m is None:
        raise SkyslotError("has no height; give --alt-m")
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


def _geofence(feature: Feature, reading: Reading) -> Fields:
    """The heights and times that all of a feature's geofences share."""
    properties = feature.properties
    floor_m, ceiling_m, reference = _heights(feature, reading)
    if ceiling_m is None or ceiling_m == floor_m == 0:
        ceiling_m = None
        reading.assume("a geofence with no height reaches the top of the airspace (--alt-m)")
    start, end = properties.time("start", reading), properties.time("end", reading)
    if start is None and end is None:
        start = reading.option("takeoff") and reading.asked_takeoff
    duration_s = None if end else properties.measure("duration_s") or reading.option("duration_s")
    if duration_s is not None:
        if start is None:
            raise SkyslotError("has a duration and no start; give --takeoff")
        end = start + timedelta(seconds=max(0, min(duration_s, 1e10)))
    return {
        "type": "geofence",
        "airspace": properties.text("airspace"),
        "floor_m": floor_m,
        "ceiling_m": ceiling_m,
        "altitude_ref": reference,
        "start": start and rfc3339(start),
        "end": end and rfc3339(end),
    }
