"""OpenUTM flight declarations: GeoJSON with heights and times, or ASTM volumes."""

import itertools
from datetime import datetime

from skyslot.formats.mission.volumes import altitude, ring, volume
from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Fields, Reading, at
from skyslot.formats.parsing.times import ordered
from skyslot.formats.parsing.values import LENGTH, Place
from skyslot.formats.plane import Plane
from skyslot.formats.readers import astm, geojson
from skyslot.formats.shapes import Feature, open_ring
from skyslot_schemas.errors import SkyslotError

_HALF_WIDTH_M = 60.0


def find(document: Node) -> list[Node]:
    """The declarations of a document: one, a list, or a page of the API's answer."""
    return document.find(_is_declaration)


def _is_declaration(node: Node) -> bool:
    is_labelled = node["exchange_type"].word() == "flightdeclaration"
    return is_labelled or bool(_geojson(node) or node["operational_intent_volume4ds"])


def _geojson(node: Node) -> Node:
    """A declaration's features: as they are sent, as they are listed, or in the older protocol."""
    older = node["flight_declaration"]
    return (
        node.first("flight_declaration_geo_json", "flight_declaration_raw_geojson")
        or (older["flight_declaration"] or older)["parts"]
    ).parsed()


def read(declarations: list[Node], reading: Reading) -> list[Draft]:
    """A plan of volumes for each declaration."""
    return [_draft(each, reading) for each in declarations]


def _draft(node: Node, reading: Reading) -> Draft:
    # Where there are volumes, they are what OpenUTM holds, and the features only picture them.
    listed = astm.volumes(node) or astm.volumes(node["operational_intent"].parsed())
    if not listed and not _geojson(node):
        raise node.fault("has no flight_declaration_geo_json or operational_intent_volume4ds")
    fields = {
        "plan_id": node.first("plan_id", "flight_id", "id").text() or None,
        "operator_id": node["operator_id"].text() or None,
        "operation": astm.operation(listed, reading) if listed else _operation(node, reading),
    }
    return Draft(fields, node.path)


def _operation(node: Node, reading: Reading) -> Fields:
    """The volumes round a declaration's features."""
    declared = _span(node, reading)
    volumes = []
    for member in geojson.members(_geojson(node)):
        properties = member["properties"]
        lower, upper = _heights(properties, reading)
        start, end = _held_span(declared, _span(properties, reading), member, reading)
        feature = geojson.feature(member, member.path, Properties.of([]))
        volumes += [
            volume({"outline_polygon": {"vertices": ring(places)}}, lower, upper, start, end)
            for places in _outlines(feature, reading)
        ]
    return {"kind": "volumes", "volumes": volumes}


def _span(node: Node, reading: Reading) -> tuple[datetime, datetime] | None:
    first, last = node.first("start_datetime", "start_time"), node.first("end_datetime", "end_time")
    if not first and not last:
        return None
    start, end = first.read(reading.time), last.read(reading.time)
    with at(node.path):
        ordered(start, end)
    return start, end


def _held_span(
    declared: tuple[datetime, datetime] | None,
    own: tuple[datetime, datetime] | None,
    member: Node,
    reading: Reading,
) -> tuple[datetime, datetime]:
    """The time for which a feature is held, from the declaration's times and its own."""
    if declared is None or own is None:
        if span := declared or own:
            return span
        raise member.fault("has no start_datetime and end_datetime")
    if own[1] <= declared[0] or declared[1] <= own[0]:
        reading.assume("a feature's times lie outside the declaration's, and are ignored")
        return declared
    if own != declared:
        reading.assume("each feature is held for the whole declaration, and its own times too")
    return min(own[0], declared[0]), max(own[1], declared[1])


def _heights(properties: Node, reading: Reading) -> tuple[Fields, Fields]:
    lowest, highest = properties["min_altitude"], properties["max_altitude"]
    lower = _altitude(lowest) if lowest else altitude(0, "AGL")
    upper = _altitude(highest) if highest else None
    with at(properties.path):
        if upper is None:
            ceiling_m = reading.needed("alt_m", "has no max_altitude")
            upper = altitude(ceiling_m, reading.altitude_ref() or "AGL")
        if lower["reference"] == upper["reference"] and lower["value"] > upper["value"]:
            raise SkyslotError(
                f"min_altitude {lower['value']:g} is above max_altitude {upper['value']:g}"
            )
    if lower != altitude(0, "AGL"):
        reading.assume("only the declared heights are held, not a climb to min_altitude")
    return lower, upper


def _altitude(node: Node) -> Fields:
    unit = next((name for name in LENGTH if node[name]), "meters")
    return altitude(node[unit].number() * LENGTH[unit], node["datum"].read(values.reference))


def _outlines(feature: Feature, reading: Reading) -> list[list[Place]]:
    """A ring round each polygon, each leg of a line and each point."""
    outlines = [open_ring([each.place for each in rings[0]]) for rings in feature.polygons if rings]
    legs = [leg for line in feature.lines for leg in itertools.pairwise(line)]
    for start, end in [*legs, *((point, point) for point in feature.points)]:
        reading.assume(f"a line or a point is held {_HALF_WIDTH_M:g} m to every side")
        plane = Plane(start.place)
        outlines.append(plane.hull((plane.xy(each.place), _HALF_WIDTH_M) for each in (start, end)))
    return outlines
