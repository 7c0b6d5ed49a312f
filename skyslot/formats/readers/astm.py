"""ASTM F3548-21 volumes, alone or in an operational intent or a constraint."""

import re

from skyslot.formats.mission.volumes import altitude, ring, volume
from skyslot.formats.parsing import values
from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Draft, Fields, Reading, at
from skyslot.formats.parsing.values import LENGTH, Place
from skyslot.formats.readers import astm_times
from skyslot.formats.shapes import open_ring
from skyslot.formats.zones import doubts
from skyslot_schemas.base import rfc3339

# The standard's messages wrap an intent or a constraint in these.
_WRAPPERS = ("operational_intent", "constraint", "details", "flight_plan", "basic_information")
# The keys that it lists volumes under. Others are read too, and named.
_LISTS = ("extents", "volumes", "offnominalvolumes", "area", "operationalintentvolume4ds")
# Volumes under a key such as these close airspace, and are not flown.
_CLOSING = re.compile("constraint|geofence|geozone|nofly|restrict")
_VOLUME_KEYS = astm_times.KEYS | {
    *("volume", "outlinepolygon", "outlinecircle", "altitudelower", "altitudeupper")
}


def find(document: Node) -> list[Node]:
    """The intents and constraints of a document, under whichever key it has them."""
    members = document.each()
    if isinstance(document.value, list) and any(map(_is_volume, members)):
        return [Node({"volumes": document.value}, document.path)]
    found = document.find(volumes)
    if found:
        _check_unmoved(document)
    beside = [each for node in found for each in node["constraints"].find(volumes)]
    return found + [each for each in beside if not _is_volume(each)]


def volumes(node: Node, depth: int = 3) -> list[Node]:
    """The 4D volumes of one intent or constraint, however they are wrapped."""
    if _is_volume(node):
        return [node]
    keys = [*_LISTS, *(key for key, _ in node.items() if key not in _LISTS)]
    lists = [node[key].each() for key in keys if isinstance(node[key].value, dict | list)]
    found = [each for listed in lists if any(map(_is_volume, listed)) for each in listed]
    wrapped = [node[key] for key in _WRAPPERS if node[key] and not _is_volume(node[key]) and depth]
    return found + [each for inner in wrapped for each in volumes(inner, depth - 1)]


def _is_volume(node: Node) -> bool:
    space = _space(node)
    return bool(
        space.first("outline_polygon", "outline_circle", "altitude_lower", "altitude_upper")
    )


def _space(node: Node) -> Node:
    """A volume's outline and altitudes, which some programs write beside its times."""
    return node["volume"] or node


def read(members: list[Node], reading: Reading) -> list[Draft]:
    """A plan for each operational intent, and a geofence for each volume of a constraint."""
    drafts = []
    for node in members:
        if not (listed := volumes(node)):
            raise node.fault("has no volumes")
        is_closed = _is_constraint(node) or reading.option("as_geofence")
        closed: list[Node] = []
        flown: list[Node] = []
        for each in listed:
            (closed if is_closed or _CLOSING.search(values.word(each.path)) else flown).append(each)
        if closed:
            drafts += _geofences(node, closed, reading)
        if flown:
            drafts.append(_plan(node, flown, reading))
    return drafts


def _is_constraint(node: Node) -> bool:
    """Whether it has what only a constraint has."""
    details = node["details"] or node
    is_intent = node["reference"]["state"] or node["state"] or details["priority"]
    return bool(
        node["constraint_id"] or details["geozone"] or (node["details"]["type"] and not is_intent)
    )


def _plan(node: Node, listed: list[Node], reading: Reading) -> Draft:
    intent = node["operational_intent"] or node
    details = intent["details"] or intent
    if details["off_nominal_volumes"]:
        reading.assume("off-nominal volumes are held with the others")
    for key in dict.fromkeys(each.path.rpartition(".")[2].partition("[")[0] for each in listed):
        if key and values.word(key) not in _LISTS:
            reading.assume(f"the volumes under {key[:60]} are held for the flight")
    fields = {
        "plan_id": (intent["reference"]["id"] or node["operational_intent_id"]).text() or None,
        "priority": details["priority"].read(values.whole) if details["priority"] else None,
        "operation": operation(listed, reading),
    }
    return Draft(fields, node.path)


def operation(listed: list[Node], reading: Reading) -> Fields:
    """A plan's operation, from its 4D volumes."""
    return {"kind": "volumes", "volumes": [_volume(each, reading) for each in listed]}


def _geofences(node: Node, listed: list[Node], reading: Reading) -> list[Draft]:
    constraint = node["constraint"] or node
    geozone = (constraint["details"] or constraint)["geozone"]
    ids = constraint["reference"]["id"], node["constraint_id"], geozone["identifier"]
    name = next((each.text() for each in ids if each), None)
    if reading.skips(name):
        return []
    reading.assume("a constraint closes its volumes to all; --exempt lets an operator in")
    return [Draft(_geofence(each, reading), each.path, name) for each in listed]


def _geofence(node: Node, reading: Reading) -> Fields:
    """A constraint's volume. A time or an altitude that it leaves out is no limit."""
    space = _space(node)
    for each in (node, space):
        doubts.note_members(each, _VOLUME_KEYS, reading)
    fields: Fields = {"type": "geofence"}
    outline = _outline(space)
    if polygon := outline.get("outline_polygon"):
        fields["polygon"] = polygon["vertices"]
    if circle := outline.get("outline_circle"):
        fields["circle"] = {**circle["center"], "radius_m": circle["radius"]["value"]}
    if space["altitude_upper"]:
        upper = _altitude(space["altitude_upper"])
        fields |= {"ceiling_m": upper["value"], "altitude_ref": upper["reference"]}
    if space["altitude_lower"]:
        lower = _altitude(space["altitude_lower"])
        fields["floor_m"] = lower["value"]
        if fields.setdefault("altitude_ref", lower["reference"]) != lower["reference"]:
            fields["floor_ref"] = lower["reference"]
    for side, time in zip(("start", "end"), astm_times.span(node, reading), strict=True):
        if time:
            fields[side] = rfc3339(time)
    return fields


def _volume(node: Node, reading: Reading) -> Fields:
    space = _space(node)
    start, end = astm_times.span(node, reading)
    if start is None or end is None:
        raise node["time_end" if start else "time_start"].fault("is missing")
    if space["altitude_lower"]:
        lower = _altitude(space["altitude_lower"])
    else:
        reading.assume("a volume with no lower altitude starts at the ground")
        lower = altitude(0, "AGL")
    if space["altitude_upper"]:
        upper = _altitude(space["altitude_upper"])
    else:
        with at(space.path):
            ceiling_m = reading.needed("alt_m", "has no altitude_upper")
        upper = altitude(ceiling_m, reading.altitude_ref() or "AGL")
    return volume(_outline(space), lower, upper, start, end)


def _outline(space: Node) -> Fields:
    _check_unmoved(space)
    outline: Fields = {}
    if polygon := space["outline_polygon"]:
        places = [_place(each) for each in polygon["vertices"].each()]
        outline["outline_polygon"] = {"vertices": ring(open_ring(places))}
    if circle := space["outline_circle"]:
        centre = _place(circle.first("center", "centre"))._asdict()
        radius = {"value": _length_m(circle["radius"])}
        outline["outline_circle"] = {"center": centre, "radius": radius}
    return outline


def _check_unmoved(node: Node) -> None:
    if moves := node["transformations"]:
        raise moves.fault("moves the volumes, and is not applied here; give their real positions")


def _place(node: Node) -> Place:
    lat, lng = node["lat"].number(), node.first("lng", "lon").number()
    with at(node.path):
        return values.place(lat, lng)


def _length_m(node: Node) -> float:
    factor = node["units"].read(lambda name: values.unit(name, LENGTH)) if node["units"] else 1
    return node["value"].number() * factor


def _altitude(node: Node) -> Fields:
    return altitude(_length_m(node), node["reference"].read(values.reference))
